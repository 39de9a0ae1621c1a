#include "cli/program.hpp"

int main(int argc, char** argv) { return waferfit::cli::run_program(argc, argv); }
