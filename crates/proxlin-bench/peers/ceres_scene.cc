// Solves a pose graph or a bundle adjustment with automatic derivatives and default tolerances.
// Usage: ceres_scene FILE DELTA rows|blocks fixed|free
// FILE is a g2o file with every vertex, in order, or a BAL file. A positive DELTA puts Huber's
// loss on each row or on each block.
#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <fstream>
#include <limits>
#include <string>
#include <vector>

struct Edge {
  static constexpr int kRows = 3, kFirst = 3, kSecond = 3;
  int first, second;
  Eigen::Vector3d seen;
  Eigen::Matrix3d root;

  template <typename T>
  bool operator()(const T* p, const T* q, T* out) const {
    const T c = cos(p[2]), s = sin(p[2]), dx = q[0] - p[0], dy = q[1] - p[1];
    const T x = c * dx + s * dy - seen[0], y = c * dy - s * dx - seen[1], miss = q[2] - p[2] - seen[2];
    const T turn = miss - 2 * M_PI * floor(miss / (2 * M_PI) + 0.5);
    out[0] = root(0, 0) * x + root(0, 1) * y + root(0, 2) * turn;
    out[1] = root(1, 1) * y + root(1, 2) * turn;
    out[2] = root(2, 2) * turn;
    return true;
  }
};

struct Sighting {
  static constexpr int kRows = 2, kFirst = 9, kSecond = 3;
  int first, second;
  double pixel[2];

  template <typename T>
  bool operator()(const T* camera, const T* point, T* out) const {
    T turned[3];
    ceres::AngleAxisRotatePoint(camera, point, turned);
    const T nearness = -1.0 / (turned[2] + camera[5]);
    const T x = (turned[0] + camera[3]) * nearness, y = (turned[1] + camera[4]) * nearness;
    const T square = x * x + y * y, stretch = camera[6] * (1.0 + square * (camera[7] + camera[8] * square));
    out[0] = stretch * x - pixel[0];
    out[1] = stretch * y - pixel[1];
    return true;
  }
};

// Ceres puts a loss on a whole block, so a loss on each row needs a block for each row.
template <typename Block>
struct Row {
  Block block;
  int row;

  template <typename T>
  bool operator()(const T* first, const T* second, T* out) const {
    T all[Block::kRows];
    block(first, second, all);
    *out = all[row];
    return true;
  }
};

double PeakMegabytes() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string line; std::getline(status, line);) std::sscanf(line.c_str(), "VmHWM: %lf", &kibibytes);
  return kibibytes * 1024e-6;
}

template <typename Block>
void Solve(const std::vector<Block>& blocks, const std::vector<double>& start, char** arguments) {
  constexpr int kFirst = Block::kFirst, kSecond = Block::kSecond;
  constexpr bool kIsBundle = kFirst != kSecond;
  const double delta = std::stod(arguments[2]);
  std::vector<double> x;
  ceres::Solver::Summary summary;
  double least = 1e300, total = 0, megabytes = 0;
  for (int run = 0; run < 3 && total < 1; ++run) {
    x = start;
    ceres::Problem problem;
    ceres::LossFunction* loss = delta > 0 ? new ceres::HuberLoss(delta) : nullptr;
    ceres::Solver::Options options;
    options.linear_solver_type = kIsBundle ? ceres::DENSE_SCHUR : ceres::SPARSE_NORMAL_CHOLESKY;
    options.max_num_iterations = std::numeric_limits<int>::max();
    options.max_solver_time_in_seconds = 20;
    options.logging_type = ceres::SILENT;
    if (kIsBundle) options.linear_solver_ordering = std::make_shared<ceres::ParameterBlockOrdering>();
    for (const Block& block : blocks) {
      double *first = &x[block.first], *second = &x[block.second];
      if (std::string(arguments[3]) == "rows") {
        using Cost = ceres::AutoDiffCostFunction<Row<Block>, 1, kFirst, kSecond>;
        for (int row = 0; row < Block::kRows; ++row) {
          problem.AddResidualBlock(new Cost(new Row<Block>{block, row}), loss, first, second);
        }
      } else {
        using Cost = ceres::AutoDiffCostFunction<Block, Block::kRows, kFirst, kSecond>;
        problem.AddResidualBlock(new Cost(new Block(block)), loss, first, second);
      }
      if (kIsBundle) {
        options.linear_solver_ordering->AddElementToGroup(second, 0);
        options.linear_solver_ordering->AddElementToGroup(first, 1);
      }
    }
    if (std::string(arguments[4]) == "fixed") problem.SetParameterBlockConstant(x.data());

    const auto began = std::chrono::steady_clock::now();
    ceres::Solve(options, &problem, &summary);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
    least = std::min(least, taken.count());
    total += taken.count();
    if (run == 0) megabytes = PeakMegabytes();
  }
  std::printf("{\"seconds\": %.9g, \"megabytes\": %.9g, \"iterations\": %zu, \"finished\": %s, \"x\": [", least,
              megabytes, summary.iterations.size() - 1,
              summary.termination_type == ceres::CONVERGENCE ? "true" : "false");
  for (size_t j = 0; j < x.size(); ++j) std::printf("%s%.17g", j ? ", " : "", x[j]);
  std::printf("]}\n");
}

int main(int count, char** arguments) {
  if (count != 5) return 2;
  std::ifstream file(arguments[1]);
  std::vector<double> start;
  if (file.peek() == 'V') {
    std::vector<Edge> edges;
    for (std::string tag; file >> tag;) {
      Edge edge;
      file >> edge.first;
      if (tag == "EDGE_SE2") file >> edge.second;
      file >> edge.seen[0] >> edge.seen[1] >> edge.seen[2];
      if (tag != "EDGE_SE2") {
        start.insert(start.end(), edge.seen.data(), edge.seen.data() + 3);
        continue;
      }
      Eigen::Matrix3d information;
      for (int i = 0; i < 3; ++i) {
        for (int j = i; j < 3; ++j) file >> information(i, j), information(j, i) = information(i, j);
      }
      edge.root = information.llt().matrixU();
      edge.first *= 3, edge.second *= 3;
      edges.push_back(edge);
    }
    Solve(edges, start, arguments);
    return 0;
  }
  int cameras, points, seen;
  if (!(file >> cameras >> points >> seen)) return 2;
  std::vector<Sighting> sightings(seen);
  for (Sighting& sighting : sightings) {
    file >> sighting.first >> sighting.second >> sighting.pixel[0] >> sighting.pixel[1];
    sighting.first *= 9, sighting.second = 9 * cameras + 3 * sighting.second;
  }
  for (double value; file >> value;) start.push_back(value);
  Solve(sightings, start, arguments);
}
