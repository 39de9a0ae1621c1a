#include "export/ngspice.hpp"

namespace waferfit {

std::string control_loop(const LibraryContents& contents, const std::string& body, const Names& outputs) {
  // Vectors that are made before any analysis live in the constants plot, which outlasts `destroy all`.
  std::string text = fmt::format(".control\nset numdgt=10\nsetseed {}\nlet wf_runs = {}\nlet wf_run = 0\n",
                                 contents.seed % 2147483646 + 1, contents.runs);
  std::string keep;
  std::string summary;
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    text += fmt::format("let wf_all{} = vector(wf_runs)\n", k);
    keep += fmt::format("let wf_all{0}[wf_run] = {1}\necho run $&wf_run {1} $&{1}\n", k, outputs[k]);
    summary +=
        fmt::format("let mean_{1} = mean(wf_all{0})\nlet sd_{1} = stddev(wf_all{0})\nprint mean_{1} sd_{1}\n",
                    k, outputs[k]);
  }
  return text + "while wf_run < wf_runs\n" + body + keep + "destroy all\nlet wf_run = wf_run + 1\nend\n" +
         summary + "quit\n.endc\n.end\n";
}

}  // namespace waferfit
