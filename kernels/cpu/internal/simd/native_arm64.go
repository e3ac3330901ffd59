//go:build !purego

package simd

// Every arm64 CPU has NEON. Transcendental functions, pooling, transposes and the
// Gaussian generator stay portable.
func native() []*ISA {
	isa := portable()
	isa.Name = "neon"
	install32NEON(&isa.F32)
	install64NEON(&isa.F64)
	return []*ISA{isa}
}
