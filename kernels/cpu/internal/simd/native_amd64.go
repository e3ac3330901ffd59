//go:build !purego

package simd

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

func native() []*ISA {
	var sets []*ISA
	add := func(name string, f32 func(*Loops[float32]), f64 func(*Loops[float64]), normals func([]float32, *[18]uint32)) {
		isa := portable()
		isa.Name = name
		f32(&isa.F32)
		f64(&isa.F64)
		isa.Normals = func(dst []float32, at *Position) { normals(dst, (*[18]uint32)(unsafe.Pointer(at))) }
		sets = append(sets, isa)
	}
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || !cpu.X86.HasBMI1 || !cpu.X86.HasBMI2 {
		return nil
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ {
		add("avx512", install32AVX512, install64AVX512, normals32AVX512)
	}
	add("avx2", install32AVX2, install64AVX2, normals32AVX2)
	return sets
}
