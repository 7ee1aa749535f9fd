#include "boxes.hh"

#include <carpet.hh>

namespace Lastlight {
namespace {

using namespace CarpetLib;

// Adds the points beyond a symmetry plane or the outer boundary. lastlight joins the boxes itself, and needs no others.
ibbox with_boundary(const cGH* cctkGH, const ibbox& active, const dh::light_dboxes& component) {
  i2vect growth(ivect(0));
  for (int axis = 0; axis < 3; ++axis) {
    const bool at_edge[] = {active.lower()[axis] == component.owned.lower()[axis],
                            active.upper()[axis] == component.owned.upper()[axis]};
    for (int side = 0; side < 2; ++side) {
      if (at_edge[side] && cctkGH->cctk_bbox[2 * axis + side]) growth[side][axis] = cctkGH->cctk_nghostzones[axis];
    }
  }
  return active.expand(growth) & component.exterior;
}

lastlight::Patch patch_of(const cGH* cctkGH, const ivect& first, const ivect& shape) {
  lastlight::Patch patch;
  patch.level = Carpet::reflevel;
  for (int axis = 0; axis < 3; ++axis) {
    const double spacing = cctkGH->cctk_delta_space[axis] / cctkGH->cctk_levfac[axis];
    const double offset = double(cctkGH->cctk_levoff[axis]) / cctkGH->cctk_levoffdenom[axis];
    patch.shape[axis] = size_t(shape[axis]);
    patch.spacing[axis] = spacing;
    patch.origin[axis] = cctkGH->cctk_origin_space[axis] + spacing * (offset + cctkGH->cctk_lbnd[axis] + first[axis]);
  }

  const ptrdiff_t row = cctkGH->cctk_ash[0], plane = row * cctkGH->cctk_ash[1];
  const auto array = [&](const char* name) {
    const auto* values = static_cast<const CCTK_REAL*>(CCTK_VarDataPtr(cctkGH, 0, name));
    if (!values) CCTK_VERROR("%s has no storage", name);
    return lastlight::array(values + first[0] + row * first[1] + plane * first[2], 1, row, plane);
  };
  const char* const shift[] = {"ADMBase::betax", "ADMBase::betay", "ADMBase::betaz"};
  const char* const metric[] = {"ADMBase::gxx", "ADMBase::gxy", "ADMBase::gxz",
                                "ADMBase::gyy", "ADMBase::gyz", "ADMBase::gzz"};
  patch.lapse = array("ADMBase::alp");
  for (int i = 0; i < 3; ++i) patch.shift[i] = array(shift[i]);
  for (int i = 0; i < 6; ++i) patch.spatial_metric[i] = array(metric[i]);
  return patch;
}

// Whether the level is at the present time. With subcycling a coarse one may be ahead of it.
bool is_due(const cGH* cctkGH, int level) {
  return cctkGH->cctk_iteration % (Carpet::maxtimereflevelfact / Carpet::timereffacts.at(level)) == 0;
}

// In local mode.
void add_component(const cGH* cctkGH, std::vector<lastlight::Patch>& patches) {
  using Carpet::mglevel;
  using Carpet::reflevel;
  const dh& grid = *Carpet::vdd.at(Carpet::map);
  const dh::light_dboxes& component = grid.light_boxes.at(mglevel).at(reflevel).at(Carpet::component);
  const ibset active = grid.level_boxes.at(mglevel).at(reflevel).active & component.owned;
  for (const ibbox& part : active.iterator()) {
    const ibbox box = with_boundary(cctkGH, part, component);
    const ivect shape = box.shape() / box.stride();
    patches.push_back(patch_of(cctkGH, (box.lower() - component.exterior.lower()) / box.stride(), shape));
  }
}

}  // namespace

std::vector<lastlight::Patch> local_boxes(const cGH* cctkGH, int coarsest_level) {
  std::vector<lastlight::Patch> patches;
  BEGIN_REFLEVEL_LOOP(cctkGH) {
    if (Carpet::reflevel >= coarsest_level && is_due(cctkGH, Carpet::reflevel)) {
      BEGIN_LOCAL_MAP_LOOP(cctkGH, CCTK_GF) {
        BEGIN_LOCAL_COMPONENT_LOOP(cctkGH, CCTK_GF) { add_component(cctkGH, patches); }
        END_LOCAL_COMPONENT_LOOP;
      }
      END_LOCAL_MAP_LOOP;
    }
  }
  END_REFLEVEL_LOOP;
  return patches;
}

}  // namespace Lastlight
