// Fits the peaks model by least squares: one block with automatic derivatives, normal Cholesky.
// Usage: ceres_peer TOLERANCE FILE

#include <ceres/ceres.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

struct Peaks {
  std::vector<double> t, y;

  template <typename T>
  bool operator()(const T* x, T* residuals) const {
    const T first = 1.0 / x[4], second = 1.0 / x[7];
    for (size_t i = 0; i < t.size(); ++i) {
      const T a = (t[i] - x[3]) * first, b = (t[i] - x[6]) * second;
      residuals[i] = x[0] * exp(-t[i] * x[1]) + x[2] * exp(-a * a) + x[5] * exp(-b * b) - y[i];
    }
    return true;
  }
};

int main(int count, char** arguments) {
  if (count != 3) return 2;
  std::vector<double> start, x;
  Peaks peaks;
  std::ifstream file(arguments[2]), data(std::filesystem::path(arguments[2]).replace_extension("csv"));
  std::string line;
  for (double value; std::getline(file, line);) {
    if (std::sscanf(line.c_str(), "x%*d = { start = %lf", &value) == 1) start.push_back(value);
  }
  for (double t, y; std::getline(data, line);) {
    if (std::sscanf(line.c_str(), "%lf,%lf", &t, &y) != 2) continue;
    peaks.t.push_back(t);
    peaks.y.push_back(y);
  }
  if (start.size() != 8 || peaks.t.empty()) return 2;

  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
  options.function_tolerance = options.parameter_tolerance = std::stod(arguments[1]);
  options.logging_type = ceres::SILENT;
  double least = 1e300, total = 0;
  for (int run = 0; run < 3 && total < 1; ++run) {
    x = start;
    ceres::Problem problem;
    using Cost = ceres::AutoDiffCostFunction<Peaks, ceres::DYNAMIC, 8>;
    problem.AddResidualBlock(new Cost(new Peaks(peaks), static_cast<int>(peaks.t.size())), nullptr, x.data());
    ceres::Solver::Summary summary;
    const auto began = std::chrono::steady_clock::now();
    ceres::Solve(options, &problem, &summary);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
    least = std::min(least, taken.count());
    total += taken.count();
  }
  std::printf("{\"seconds\": %.9g, \"x\": [", least);
  for (size_t j = 0; j < x.size(); ++j) std::printf("%s%.17g", j ? ", " : "", x[j]);
  std::printf("]}\n");
}
