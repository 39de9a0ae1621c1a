#pragma once

// One subcommand: its flags, and what to do once they are parsed.

#include <deque>
#include <filesystem>
#include <functional>
#include <memory>

#include "cli/flag_values.hpp"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace waferfit::cli {

class Shell;

/// In the order of BackendOptions::Choice.
inline Names backend_names() { return {"auto", "cpu", "cuda"}; }
/// In the order of Sharing.
inline Names sharing_names() { return {"auto", "share", "alone"}; }

/// The flags that every command has.
struct SharedFlags {
  std::string output;
  std::string backend = "auto";
  Names gpus;
  int threads = 0;
  std::uint64_t seed = 1;
  bool quiet = false;
  bool resume = false;
  bool strict = false;
  std::string ranks = "auto";
  std::string config;
};

class Command {
 public:
  enum Trait : unsigned {
    writes_folder = 1U,  ///< by default; any command but eval and info does when given -o
    prints_result = 2U,  ///< its tables are the result, so they go to standard output
    uses_ranks = 4U,
    verifies = 8U,
    has_no_folder = 16U,
  };

  Command(CLI::App& program, const std::string& name, const std::string& summary, const std::string& example,
          unsigned traits);

  /// Options live as long as the command. Flags that follow are listed under `heading` in the help.
  template <class Options>
  Options& keep() {
    const auto options = std::make_shared<Options>();
    kept_.push_back(options);
    return *options;
  }
  void section(std::string heading) { heading_ = std::move(heading); }

  // `form` is what the help shows for the value. A name without dashes is positional.
  void text(const std::string& name, const std::string& form, std::string& value, const std::string& help);
  void path(const std::string& name, const std::string& form, std::filesystem::path& value,
            const std::string& help);
  /// Comma-separated, and repeatable.
  void list(const std::string& name, const std::string& form, Names& values, const std::string& help);
  /// Repeatable only, for values that may hold commas.
  void repeated(const std::string& name, const std::string& form, Names& values, const std::string& help);
  /// Takes all the words that follow.
  void files(const std::string& name, Names& values, const std::string& help);
  void choice(const std::string& name, const Names& choices, std::string& value, const std::string& help);
  void toggle(const std::string& name, bool& value, const std::string& help);
  /// Takes SPICE suffixes and exponents.
  void number(const std::string& name, double& value, double lowest, double highest, const std::string& help);

  template <std::integral T>
  void count(const std::string& name, T& value, double lowest, double highest, const std::string& help) {
    numeric(name, "N", static_cast<double>(value), lowest, highest, help,
            [&value](double parsed) { value = static_cast<T>(parsed); });
  }

  /// The flag that was added last must be given, on the command line or in the configuration.
  void require();

  std::function<void(Shell&)> action;
  SharedFlags shared;

  [[nodiscard]] CLI::App& app() const { return *app_; }
  [[nodiscard]] std::string name() const;
  [[nodiscard]] bool has(Trait trait) const { return (traits_ & trait) != 0; }
  [[nodiscard]] bool given(const std::string& flag) const;
  /// Adds the shared flags, which the help lists last.
  void complete();
  /// Throws UsageError when a required flag is missing.
  void check_required() const;
  /// Each flag's value, given or default.
  [[nodiscard]] std::map<std::string, std::string> values() const;

 private:
  void numeric(const std::string& name, const std::string& form, double initial, double lowest,
               double highest, const std::string& help, const std::function<void(double)>& store);
  CLI::Option* added(CLI::Option* option, const std::string& form, const std::string& initial);

  CLI::App* app_;
  unsigned traits_;
  std::string heading_ = "Options";
  CLI::Option* last_ = nullptr;
  std::vector<CLI::Option*> required_;
  std::vector<std::shared_ptr<void>> kept_;
};

class Commands {
 public:
  explicit Commands(CLI::App& program) : program_(program) {}

  Command& add(const std::string& name, const std::string& summary, const std::string& example,
               unsigned traits = Command::writes_folder) {
    return all.emplace_back(program_, name, summary, example, traits);
  }

  std::deque<Command> all;

 private:
  CLI::App& program_;
};

}  // namespace waferfit::cli
