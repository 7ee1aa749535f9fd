// The paper's equations for Pi_i on a Kerr-Schild hole of unit mass that spins about z, one ray at a time, with
// one of Boost.odeint's steppers. It only traces and records: it finds no joins and writes no result.
//
// peer_kerr STARTS SPIN DURATION RECORDING_STEP TOLERANCE SAMPLING dopri5|fehlberg78|bulirsch_stoer
// STARTS has a position and a momentum for each ray, as doubles. Prints the seconds that all rays would take, from
// one in SAMPLING, and the greatest error in position.
#include <algorithm>
#include <array>
#include <boost/numeric/odeint.hpp>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

using State = std::array<double, 6>;
using Vector = std::array<double, 3>;

static double dot(const Vector& a, const Vector& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

// With g = eta + f l l: alpha^-2 = 1 + f, beta^i = b l_i and gamma^ij = delta - b l l, where b = f alpha^2.
struct Geodesic {
  double a;

  void operator()(const State& state, State& rates, double /*time*/) const {
    const double x = state[0], y = state[1], z = state[2], az2 = a * a * z * z;
    const Vector pi{state[3], state[4], state[5]};
    const double half = 0.5 * (x * x + y * y + z * z - a * a), r2 = half + std::sqrt(half * half + az2);
    const double r = std::sqrt(r2), over_r = 1 / r, over_sigma = 1 / (r2 * r2 + az2), over_delta = 1 / (r2 + a * a);
    const double f = 2 * r * r2 * over_sigma;
    const Vector l{(r * x + a * y) * over_delta, (r * y - a * x) * over_delta, z * over_r};
    const Vector dr{r * r2 * x * over_sigma, r * r2 * y * over_sigma, r * (r2 + a * a) * z * over_sigma};
    const double f_by_r = f * (3 * over_r - 4 * r * r2 * over_sigma);
    const Vector df{f_by_r * dr[0], f_by_r * dr[1], f_by_r * dr[2] - 2 * f * a * a * z * over_sigma};
    // dl[k][i] is the derivative of l_k along axis i.
    const Vector l_by_r{(x - 2 * r * l[0]) * over_delta, (y - 2 * r * l[1]) * over_delta, -z * over_r * over_r};
    std::array<Vector, 3> dl{{{r * over_delta, a * over_delta, 0}, {-a * over_delta, r * over_delta, 0}, {0, 0, over_r}}};
    for (int k = 0; k < 3; ++k)
      for (int i = 0; i < 3; ++i) dl[k][i] += l_by_r[k] * dr[i];

    const double alpha2 = 1 / (1 + f), alpha = std::sqrt(alpha2), b = f * alpha2, along = dot(l, pi);
    Vector up, d_alpha, d_along;
    for (int i = 0; i < 3; ++i) {
      up[i] = pi[i] - b * along * l[i];
      d_alpha[i] = -0.5 * alpha * alpha2 * df[i];
      d_along[i] = dl[0][i] * pi[0] + dl[1][i] * pi[1] + dl[2][i] * pi[2];
    }
    // K_ij = alpha (l_(i f_,j) + f l_(i,j) + f l_i l_j l.df / 2), since l is geodesic and affine.
    const double l_up = dot(l, up), dl_up = up[0] * dot(dl[0], up) + up[1] * dot(dl[1], up) + up[2] * dot(dl[2], up);
    const double curvature = alpha * (l_up * dot(df, up) + f * dl_up + 0.5 * f * l_up * l_up * dot(l, df));
    const double stretch = dot(d_alpha, up) - alpha * curvature;
    for (int i = 0; i < 3; ++i) {
      const double db = alpha2 * alpha2 * df[i];
      rates[i] = alpha * up[i] - b * l[i];
      rates[3 + i] = -d_alpha[i] + stretch * pi[i] + db * along + b * d_along[i] +
                     alpha * along * (0.5 * db * along + b * d_along[i]);
    }
  }
};

int main(int count, char** words) {
  namespace odeint = boost::numeric::odeint;
  if (count != 8) return 2;
  const double spin = std::stod(words[2]), duration = std::stod(words[3]), step = std::stod(words[4]);
  const double tolerance = std::stod(words[5]);
  const std::size_t sampling = std::stoul(words[6]);
  const std::string method = words[7];
  std::vector<State> starts;
  std::ifstream file(words[1], std::ios::binary);
  for (State ray; file.read(reinterpret_cast<char*>(ray.data()), sizeof ray);) starts.push_back(ray);
  std::vector<double> times;
  for (long record = std::lround(duration / step); record >= 0; --record) times.push_back(step * double(record));

  std::vector<State> paths;
  paths.reserve((starts.size() / sampling + 1) * times.size());
  const auto began = std::chrono::steady_clock::now();
  for (std::size_t ray = 0; ray < starts.size(); ray += sampling) {
    State state = starts[ray];
    const auto trace = [&](auto stepper) {
      odeint::integrate_times(stepper, Geodesic{spin}, state, times.begin(), times.end(), -0.1,
                              [&](const State& reached, double) { paths.push_back(reached); });
    };
    if (method == "dopri5") {
      trace(odeint::make_controlled(tolerance, 0.0, odeint::runge_kutta_dopri5<State>()));
    } else if (method == "fehlberg78") {
      trace(odeint::make_controlled(tolerance, 0.0, odeint::runge_kutta_fehlberg78<State>()));
    } else {
      trace(odeint::bulirsch_stoer<State>(tolerance, 0.0));
    }
  }
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;

  // Generators turn rigidly about the spin.
  const double angle = -duration * spin / (2 * (1 + std::sqrt(1 - spin * spin)));
  const std::size_t traced = paths.size() / times.size();
  double worst = 0;
  for (std::size_t ray = 0; ray < traced; ++ray) {
    const State &start = paths[ray * times.size()], &end = paths[(ray + 1) * times.size() - 1];
    const double miss = std::hypot(end[0] - (start[0] * std::cos(angle) - start[1] * std::sin(angle)),
                                   end[1] - (start[0] * std::sin(angle) + start[1] * std::cos(angle)), end[2] - start[2]);
    worst = miss <= worst ? worst : miss;
  }
  std::printf("%.6g %.6g\n", taken.count() * double(starts.size()) / double(traced), worst);
}
