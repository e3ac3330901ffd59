//go:build !purego

package simd

// Every arm64 CPU has NEON.
func native() []*ISA {
	isa := portable()
	isa.Name = "neon"
	install32NEON(&isa.F32)
	install64NEON(&isa.F64)
	isa.Normals = normals32NEON
	return []*ISA{isa}
}
