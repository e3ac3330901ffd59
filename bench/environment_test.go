package bench

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/curvopt/curvopt/kernels/cpu"
)

// peerEnvironment holds the peers to AVX2 if our kernels use that, so that
// GODEBUG=cpu.avx512f=off is the only switch. It also keeps their compiled code on disk,
// apart for each setting, since a cache's keys need not cover it.
func peerEnvironment() []string {
	env, set := os.Environ(), "native"
	if strings.Contains(cpu.New(0).Name(), "avx2") {
		set = "avx2"
		env = append(env,
			"ATEN_CPU_CAPABILITY=avx2", // inductor obeys it too
			"ONEDNN_MAX_CPU_ISA=AVX2",
			"MKL_ENABLE_INSTRUCTIONS=AVX2",
			"OPENBLAS_CORETYPE=Haswell",
			// This does not reach YNNPACK, which has XLA's products and convolutions. It stays
			// on, since JAX would be slower without it than on a processor with only AVX2.
			"XLA_FLAGS="+strings.TrimSpace(os.Getenv("XLA_FLAGS")+" --xla_cpu_max_isa=AVX2"),
		)
	}
	cache := filepath.Join(must(os.UserCacheDir()), "curvopt-bench", "compiled", set)
	return append(env,
		"TORCHINDUCTOR_CACHE_DIR="+filepath.Join(cache, "torch"),
		"JAX_COMPILATION_CACHE_DIR="+filepath.Join(cache, "jax"),
		"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0",
	)
}
