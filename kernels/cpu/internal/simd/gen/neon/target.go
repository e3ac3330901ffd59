package main

import (
	"fmt"
	"strings"
)

// target is an element type. Vector registers are named by their numbers.
type target struct{ size int }

func (t target) lanes() int   { return 16 / t.size }
func (t target) elem() string { return fmt.Sprintf("float%d", 8*t.size) }

// scalar is the letter for one element.
func (t target) scalar() string { return map[int]string{4: "S", 8: "D"}[t.size] }

// list names count registers from first, for a load or a store.
func (t target) list(first, count int) string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprintf("V%d.%s%d", first+i, t.scalar(), t.lanes())
	}
	return "[" + strings.Join(names, ", ") + "]"
}

func emit(format string, args ...any) { fmt.Fprintf(&assembly, "\t"+format+"\n", args...) }
func label(name string)               { fmt.Fprintf(&assembly, "\n%s:\n", name) }
func zero(v int)                      { emit("VEOR V%[1]d.B16, V%[1]d.B16, V%[1]d.B16", v) }
func move(dst, src int)               { emit("VMOV V%d.B16, V%d.B16", src, dst) }

func (t target) install(format string, args ...any) { fmt.Fprintf(&installers, format+"\n", args...) }

// function starts a function, and returns its name. T in the signature is the element.
func (t target) function(name, signature string, argumentBytes int) string {
	name = fmt.Sprintf("%s%dNEON", name, 8*t.size)
	fmt.Fprintf(&stubs, "\n//go:noescape\nfunc %s%s\n", name, strings.ReplaceAll(signature, "T", t.elem()))
	fmt.Fprintf(&assembly, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, argumentBytes)
	return name
}

// broadcast fills register v with an argument or a constant.
func (t target) broadcast(v int, source string) {
	emit("FMOV%s %s, F%d", t.scalar(), source, v)
	emit("VDUP V%[1]d.%[2]s[0], V%[1]d.%[2]s%[3]d", v, t.scalar(), t.lanes())
}

// mask clears the lanes of v where the sign bit of by is set, and spoils by.
func (t target) mask(v, by int) {
	t.do(cmlt, by, by)
	t.do(bic, v, v, by)
}

// argument returns a parameter's place on the stack.
func argument(name string, offset int) string { return fmt.Sprintf("%s+%d(FP)", name, offset) }
