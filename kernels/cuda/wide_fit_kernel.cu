// The fit kernels for more than the four common parameters, which may spill registers.

#define WAFERFIT_WIDE_FITS
#include "cuda/fit_kernel.cu"  // NOLINT(bugprone-suspicious-include): the same source, with other compiler flags
