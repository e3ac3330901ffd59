package main

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	vec   = reg.VecVirtual
	instr = func(...operand.Op)
)

// target is an instruction set and an element type. Its methods let one
// description of a loop serve all four.
type target struct {
	isa   string
	bytes int // in a register
	size  int // of an element

	// partial, if set, is a mask that keeps load, store and operand to the first lanes.
	partial reg.Register

	// yield, if set, is called before each computed value; see interleaved.
	yield func(struct{}) bool
}

func (t target) wide() bool   { return t.bytes == 64 }
func (t target) lanes() int   { return t.bytes / t.size }
func (t target) elem() string { return fmt.Sprintf("float%d", 8*t.size) }

func (t target) symbol(name string) string { return fmt.Sprintf("%s%d%s", name, 8*t.size, t.isa) }

// function starts a function whose comment is the equivalent Go.
func (t target) function(name, signature string, goCode ...string) {
	name = t.symbol(name)
	build.TEXT(name, build.NOSPLIT, signature)
	doc := []string{name + " is", ""}
	for _, line := range goCode {
		doc = append(doc, "\t"+line)
	}
	build.Doc(doc...)
	build.Pragma("noescape")
}

func ret() {
	build.VZEROUPPER()
	build.RET()
}

func base(param string) reg.Register   { return build.Load(build.Param(param).Base(), build.GP64()) }
func length(param string) reg.Register { return build.Load(build.Param(param).Len(), build.GP64()) }

// argument returns a scalar parameter's place on the stack.
func argument(param string) operand.Mem {
	b, err := build.Param(param).Resolve()
	if err != nil {
		panic(err)
	}
	return b.Addr
}

func (t target) vec() vec {
	if t.wide() {
		return build.ZMM()
	}
	return build.YMM()
}

// pick chooses an instruction's single or double precision form.
func (t target) pick(single, double instr) instr {
	if t.size == 4 {
		return single
	}
	return double
}

// do returns a new register that holds the instruction's result on x and y.
func (t target) do(f instr, x, y operand.Op) vec {
	t.pause()
	out := t.vec()
	f(y, x, out)
	return out
}

func (t target) do1(f instr, x operand.Op) vec {
	out := t.vec()
	f(x, out)
	return out
}

func (t target) pause() {
	if t.yield != nil {
		t.yield(struct{}{})
	}
}

// interleaved emits independent computations an instruction of each at a time.
// The CPU then sees enough of them at once to hide their long latencies.
func (t target) interleaved(streams ...func(target)) {
	var running []func() (struct{}, bool)
	for _, stream := range streams {
		next, _ := iter.Pull(func(yield func(struct{}) bool) {
			own := t
			own.yield = yield
			stream(own)
		})
		running = append(running, next)
	}
	for len(running) > 0 {
		running = slices.DeleteFunc(running, func(next func() (struct{}, bool)) bool {
			_, more := next()
			return !more
		})
	}
}

func (t target) add(x, y operand.Op) vec { return t.do(t.pick(build.VADDPS, build.VADDPD), x, y) }
func (t target) sub(x, y operand.Op) vec { return t.do(t.pick(build.VSUBPS, build.VSUBPD), x, y) }
func (t target) mul(x, y operand.Op) vec { return t.do(t.pick(build.VMULPS, build.VMULPD), x, y) }
func (t target) div(x, y operand.Op) vec { return t.do(t.pick(build.VDIVPS, build.VDIVPD), x, y) }
func (t target) and(x, y operand.Op) vec { return t.do(build.VANDPS, x, y) }
func (t target) or(x, y operand.Op) vec  { return t.do(build.VORPS, x, y) }
func (t target) xor(x, y operand.Op) vec { return t.do(build.VXORPS, x, y) }

func (t target) sqrt(x vec) vec { return t.do1(t.pick(build.VSQRTPS, build.VSQRTPD), x) }

func (t target) shift(f instr, x vec, bits int) vec { return t.do(f, x, operand.U8(bits)) }

// accumulate adds x·y to acc with one rounding.
func (t target) accumulate(acc, x vec, y operand.Op) {
	t.pick(build.VFMADD231PS, build.VFMADD231PD)(y, x, acc)
}

// fma returns x·y + z and destroys z.
func (t target) fma(x vec, y operand.Op, z vec) vec {
	t.accumulate(z, x, y)
	return z
}

func (t target) zero() vec {
	v := t.vec()
	build.VXORPS(v, v, v)
	return v
}

func (t target) broadcast(from operand.Mem) vec {
	return t.do1(t.pick(build.VBROADCASTSS, build.VBROADCASTSD), from)
}

// constant returns a new register with x in every lane.
func (t target) constant(x float64) vec {
	if t.size == 4 {
		return t.pattern(uint64(math.Float32bits(float32(x))))
	}
	return t.pattern(math.Float64bits(x))
}

func (t target) signBit() vec { return t.pattern(1 << (8*t.size - 1)) }

// pattern returns a new register with the given bits in every lane.
func (t target) pattern(bits uint64) vec {
	words := []uint32{uint32(bits), uint32(bits >> 32)}
	return t.broadcast(table(fmt.Sprintf("bits%d_%x", 8*t.size, bits), words[:t.size/4]))
}

var tables = map[string]operand.Mem{}

// table returns read-only data, which is emitted on first use.
func table(name string, words []uint32) operand.Mem {
	if _, ok := tables[name]; !ok {
		tables[name] = build.GLOBL(name, build.RODATA|build.NOPTR)
		for i, w := range words {
			build.DATA(4*i, operand.U32(w))
		}
	}
	return tables[name]
}
