"""The engines, for processors with AVX2 and FMA."""

include "engines.pxi"
