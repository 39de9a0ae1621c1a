#include "table/table_builder.hpp"

namespace waferfit {

void TableBuilder::append(const TableBuilder& other) {
  if (other.rows_ == 0) return;
  assert(other.columns_.size() == columns_.size());
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    std::visit(
        [&]<class Values>(const Values& more) {
          if (rows_ == 0) columns_[k].values.emplace<Values>();
          auto& values = std::get<Values>(columns_[k].values);
          values.insert(values.end(), more.begin(), more.end());
        },
        other.columns_[k].values);
  }
  rows_ += other.rows_;
}

Table matrix_table(const std::string& corner, const Names& rows, const Names& columns, const Matrix& values) {
  assert(values.rows() == std::ssize(rows) && values.cols() == std::ssize(columns));
  TableBuilder table({corner}, columns);
  for (Index i = 0; i < values.rows(); ++i) table.row(rows[i], to_std(values.row(i)));
  return table.finish();
}

}  // namespace waferfit
