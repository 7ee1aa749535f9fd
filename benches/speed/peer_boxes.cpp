// The broad phase alone of a crossover search: which swept boxes of vertices meet which of triangles.
//
// peer_boxes INTERVAL
// INTERVAL has the numbers of vertices, searched vertices and triangles (uint32), each vertex's position at both ends
// (double), the searched vertices and the triangles' corners (uint32). Prints the seconds of CGAL and of Embree, each
// on one thread, and the number of pairs.
#include <CGAL/box_intersection_d.h>
#include <embree3/rtcore.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <vector>

using Corners = std::array<std::uint32_t, 3>;

struct Interval {
  std::vector<std::array<double, 6>> ends;
  std::vector<std::uint32_t> searched;
  std::vector<Corners> triangles;

  // Single precision is the faster for both libraries. Rounding keeps order, so no pair is lost.
  template <std::size_t N>
  std::array<float, 6> box(const std::array<std::uint32_t, N>& vertices) const {
    std::array<float, 6> sides{1e30F, 1e30F, 1e30F, -1e30F, -1e30F, -1e30F};
    for (const std::uint32_t vertex : vertices)
      for (std::size_t i = 0; i < 6; ++i) {
        sides[i % 3] = std::min(sides[i % 3], float(ends[vertex][i]));
        sides[3 + i % 3] = std::max(sides[3 + i % 3], float(ends[vertex][i]));
      }
    return sides;
  }
  std::array<float, 6> vertex_box(std::size_t index) const { return box(std::array{searched[index]}); }
  std::array<float, 6> triangle_box(std::size_t index) const { return box(triangles[index]); }
};

static std::size_t by_cgal(const Interval& interval) {
  using Box = CGAL::Box_intersection_d::Box_d<float, 3>;
  std::vector<Box> vertices, triangles;
  vertices.reserve(interval.searched.size());
  triangles.reserve(interval.triangles.size());
  const auto made = [](std::array<float, 6> sides) { return Box(&sides[0], &sides[3]); };
  for (std::size_t i = 0; i < interval.searched.size(); ++i) vertices.push_back(made(interval.vertex_box(i)));
  for (std::size_t i = 0; i < interval.triangles.size(); ++i) triangles.push_back(made(interval.triangle_box(i)));
  std::size_t pairs = 0;
  CGAL::box_intersection_d(vertices.begin(), vertices.end(), triangles.begin(), triangles.end(),
                           [&](const Box&, const Box&) { ++pairs; }, std::ptrdiff_t{1000});
  return pairs;
}

template <auto box>
static RTCScene scene_of(RTCDevice device, const Interval& interval, std::size_t count) {
  RTCScene scene = rtcNewScene(device);
  rtcSetSceneBuildQuality(scene, RTC_BUILD_QUALITY_LOW);
  rtcSetSceneFlags(scene, RTC_SCENE_FLAG_DYNAMIC);
  RTCGeometry geometry = rtcNewGeometry(device, RTC_GEOMETRY_TYPE_USER);
  rtcSetGeometryBuildQuality(geometry, RTC_BUILD_QUALITY_LOW);
  rtcSetGeometryUserPrimitiveCount(geometry, unsigned(count));
  rtcSetGeometryUserData(geometry, const_cast<Interval*>(&interval));
  const auto bounds = [](const RTCBoundsFunctionArguments* call) {
    const auto sides = (static_cast<const Interval*>(call->geometryUserPtr)->*box)(call->primID);
    *call->bounds_o = {sides[0], sides[1], sides[2], 0, sides[3], sides[4], sides[5], 0};
  };
  rtcSetGeometryBoundsFunction(geometry, bounds, nullptr);
  rtcCommitGeometry(geometry);
  rtcAttachGeometry(scene, geometry);
  rtcReleaseGeometry(geometry);
  rtcCommitScene(scene);
  return scene;
}

static std::size_t by_embree(RTCDevice device, const Interval& interval) {
  RTCScene vertices = scene_of<&Interval::vertex_box>(device, interval, interval.searched.size());
  RTCScene triangles = scene_of<&Interval::triangle_box>(device, interval, interval.triangles.size());
  std::size_t pairs = 0;
  const auto tally = [](void* total, RTCCollision*, unsigned count) { *static_cast<std::size_t*>(total) += count; };
  rtcCollide(vertices, triangles, tally, &pairs);
  rtcReleaseScene(vertices);
  rtcReleaseScene(triangles);
  return pairs;
}

template <class T>
static void read(std::ifstream& file, std::vector<T>& items, std::size_t count) {
  items.resize(count);
  file.read(reinterpret_cast<char*>(items.data()), std::streamsize(count * sizeof(T)));
}

int main(int count, char** words) {
  if (count != 2) return 2;
  std::ifstream file(words[1], std::ios::binary);
  std::vector<std::uint32_t> counts;
  Interval interval;
  read(file, counts, 3);
  read(file, interval.ends, counts[0]);
  read(file, interval.searched, counts[1]);
  read(file, interval.triangles, counts[2]);
  RTCDevice device = rtcNewDevice("threads=1");
  if (!file || !device) return 1;

  using Clock = std::chrono::steady_clock;
  const auto began = Clock::now();
  const std::size_t pairs = by_cgal(interval);
  const auto between = Clock::now();
  const std::size_t embree_pairs = by_embree(device, interval);
  const std::chrono::duration<double> cgal = between - began, embree = Clock::now() - between;
  rtcReleaseDevice(device);
  std::printf("%.6g %.6g %zu\n", cgal.count(), embree.count(), pairs);
  // Embree reports whole leaves, so it may give more pairs, but never fewer.
  return embree_pairs >= pairs ? 0 : 1;
}
