#include "support/example.hpp"
#include "support/property.hpp"
#include "table/csv_writer.hpp"

namespace waferfit::test {
namespace {

class Bpv : public Example {
 protected:
  void write_matrix(const Path& name, const Names& columns, const Matrix& values) const {
    std::string text = "quantity," + join(columns, ",");
    for (Index row = 0; row < values.rows(); ++row) {
      text += fmt::format("\nq{}", row);
      for (const double value : values.row(row)) text += fmt::format(",{}", value);
    }
    write(name, text);
  }

  /// S.csv, and the T.csv and C.csv that this covariance of the parameters gives.
  void plant(const Matrix& sensitivity, const Matrix& covariance) const {
    const Matrix targets = sensitivity * covariance * sensitivity.transpose();
    const Vector sd = targets.diagonal().cwiseSqrt();
    const auto numbered = [](char stem, Index count) {
      Names names;
      for (Index i = 0; i < count; ++i) names.push_back(fmt::format("{}{}", stem, i));
      return names;
    };
    write_matrix("S.csv", numbered('p', sensitivity.cols()), sensitivity);
    write_matrix("T.csv", {"sigma"}, sd);
    write_matrix("C.csv", numbered('q', sd.size()), targets.cwiseQuotient(sd * sd.transpose()));
  }

  const std::string command_ = "waferfit bpv --sensitivity S.csv --sigma T.csv --correlation C.csv -o out ";
};

TEST_F(Bpv, EachStrategyRecoversPlantedCovariancesOverTwelveDecades) {
  const std::map<std::string, std::vector<std::pair<int, int>>> strategies{
      {"independent", {}},
      {"diagonal", {}},
      {"full", {{0, 1}, {1, 2}, {2, 4}, {0, 3}}},
      {"pattern --pairs p0:p3,p1:p2", {{0, 3}, {1, 2}}},
      {"block --block p0 --block p1,p2 --block p3,p4", {{0, 1}, {0, 4}, {1, 2}, {3, 4}}}};
  const Vector scale = to_vector(std::vector{1e-9, 1e-6, 1e-3, 1.0, 1e3});
  for_seeds(5, [&](RandomStream& random) {
    for (const auto& [strategy, pairs] : strategies) {
      Matrix planted = Matrix::Identity(5, 5);
      for (const auto& [i, j] : pairs) planted(i, j) = planted(j, i) = between(random, -0.4, 0.4);
      const Vector units = Vector::NullaryExpr(8, [&] { return std::pow(10.0, between(random, -8, 4)); });
      const Matrix slopes = Matrix::NullaryExpr(8, 5, [&] { return random.normal(); });
      plant(units.asDiagonal() * slopes * scale.cwiseInverse().asDiagonal(),
            scale.asDiagonal() * planted * scale.asDiagonal());
      must(command_ + "--strategy " + strategy);
      for (Index j = 0; j < 5; ++j) {
        const Vector found = to_vector(csv("out/covariance.csv").numbers(fmt::format("p{}", j)))
                                 .cwiseQuotient(scale * scale(j));
        EXPECT_LT((found - planted.col(j)).norm(), 1e-6) << strategy;
      }
    }
  });
}

TEST_F(Bpv, TheResultIsPositiveSemiDefiniteForAnyTargets) {
  for_seeds(10, [&](RandomStream& random) {
    const auto noise = [&](Index rows, Index columns) -> Matrix {
      return Matrix::NullaryExpr(rows, columns, [&] { return random.normal(); });
    };
    plant(noise(5, 5), Matrix::Identity(5, 5));
    write_matrix("S.csv", words("p0 p1 p2"), noise(5, 3));
    must(command_ + "--strategy pattern --pairs p0:p1,p1:p2");
    Matrix found(3, 3);
    for (Index j = 0; j < 3; ++j)
      found.col(j) = to_vector(csv("out/covariance.csv").numbers(fmt::format("p{}", j)));
    for (int direction = 0; direction < 200; ++direction) {
      const Vector v = noise(3, 1);
      EXPECT_GE(v.dot(found * v), -1e-9 * found.norm());
    }
  });
}

TEST_F(Bpv, ParametersThatCannotBeToldApartAreNamed) {
  plant((Matrix(3, 3) << 1, 2, 0, 2, 4, 1, 3, 6, -1).finished(), Matrix::Identity(3, 3));
  EXPECT_THAT(refused(command_), AllOf(HasSubstr("p0"), HasSubstr("p1"), Not(HasSubstr("p2"))));
  must(command_ + "--known p0=1");
  EXPECT_NEAR(sigma("out", "p1"), 1.0, 1e-6);
}

TEST_F(Bpv, AnImpossibleCorrelationMatrixIsRepairedWithANotice) {
  plant(Matrix::Identity(3, 3), Matrix::Identity(3, 3));
  write_matrix("C.csv", words("q0 q1 q2"),
               (Matrix(3, 3) << 1, 0.9, 0.9, 0.9, 1, -0.9, 0.9, -0.9, 1).finished());
  must(command_ + "--strategy full");
  EXPECT_THAT(warnings("out"), HasSubstr("impossible"));
}

TEST_F(Bpv, SamplesMayHaveGapsAndOutliers) {
  write("S.csv", "quantity,a,b\nx,1,0\ny,1,1\n");
  RandomStream random(1, 0);
  std::string text = "x,y\n500,0\n";
  for (int row = 0; row < 4000; ++row) {
    const double a = 2.0 * random.normal();
    text += fmt::format("{},{}\n", a, row % 9 == 0 ? "" : fmt::format("{}", a + random.normal()));
  }
  write("pcm.csv", text);
  must("waferfit bpv --sensitivity S.csv --data pcm.csv -o out");
  EXPECT_NEAR(sigma("out", "a"), 2.0, 0.08);
  EXPECT_NEAR(sigma("out", "b"), 1.0, 0.06);
  EXPECT_THAT(warnings("out"), HasSubstr("outl"));
  EXPECT_LT(csv("out/targets.csv").number("low", {{"kind", "sigma"}, {"quantity", "x"}}), 2.0);
}

TEST_F(Bpv, AFailedOrSlowSimulationIsReported) {
  write("T.csv", "quantity,sigma\ncurrent,1u\n");
  const auto deck = [&](std::string_view element, std::string_view control) {
    write("deck.cir", fmt::format("title\n.param r=1k\nv1 a 0 1\n{}\n.control\n{}\nop\nlet current = "
                                  "-i(v1)\nprint current\n.endc\n.end\n",
                                  element, control));
  };
  const std::string command = "waferfit bpv --deck deck.cir --parameters r --sigma T.csv -o out";
  deck("r1 a 0 {r}", "");
  must(command);
  EXPECT_NEAR(sigma("out", "r"), 1.0, 1e-3);
  deck("x1 a 0 nowhere", "");
  EXPECT_THAT(refused(command), HasSubstr("unknown subckt"));
  deck("r1 a 0 {r}", "while 1\nlet a = 1\nend");
  EXPECT_THAT(refused(command + " --timeout 0.5"), HasSubstr("did not finish"));
}

}  // namespace
}  // namespace waferfit::test
