package front

import (
	"reflect"
	"unsafe"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/kernels"
)

var gorgoniaPath = reflect.TypeFor[G.Node]().PkgPath()

// fields reads a struct of gorgonia's.
type fields struct{ reflect.Value }

func fieldsOf(v any) fields { return fields{reflect.Indirect(reflect.ValueOf(v))} }

// unexported returns a field of a struct that was given by pointer.
func unexported[T any](f fields, name string) T {
	return *(*T)(unsafe.Pointer(f.FieldByName(name).UnsafeAddr()))
}

// children returns a node's arguments in order. ExprGraph.From gives the same,
// but searches the whole graph for each node.
func children(n *G.Node) G.Nodes { return unexported[G.Nodes](fieldsOf(n), "children") }

// IsNamed reports whether n was given a name, and does not just describe itself.
func IsNamed(n *G.Node) bool { return unexported[string](fieldsOf(n), "name") != "" }

// kind returns the name of one of gorgonia's own op types, or "".
func (f fields) kind() string {
	if !f.IsValid() || f.Type().PkgPath() != gorgoniaPath {
		return ""
	}
	return f.Type().Name()
}

func (f fields) int(name string) int       { return int(f.FieldByName(name).Int()) }
func (f fields) bool(name string) bool     { return f.FieldByName(name).Bool() }
func (f fields) float(name string) float64 { return f.FieldByName(name).Float() }

func (f fields) ints(name string) []int {
	list := f.FieldByName(name)
	out := make([]int, list.Len())
	for i := range out {
		out[i] = int(list.Index(i).Int())
	}
	return out
}

// convolution returns an im2colOp's window, without its sizes.
func (f fields) convolution() kernels.Window {
	axis := func(taps, suffix string) kernels.Axis {
		return kernels.Axis{Taps: f.int(taps), Stride: f.int("stride" + suffix), Dilation: f.int("dilation" + suffix), Spread: 1, Pad: f.int("pad" + suffix)}
	}
	return kernels.Window{Y: axis("h", "H"), X: axis("w", "W")}
}

// pooling returns a pooling op's window, without its input sizes. Given four
// pads, gorgonia puts the second and the fourth before the image.
func (f fields) pooling(n *G.Node) kernels.Window {
	axis := func(taps, suffix, pad string, out int) kernels.Axis {
		return kernels.Axis{Out: out, Taps: f.int(taps), Stride: f.int("stride" + suffix), Dilation: 1, Spread: 1, Pad: f.int(pad)}
	}
	return kernels.Window{Y: axis("h", "H", "padSouth", n.Shape()[2]), X: axis("w", "W", "padEast", n.Shape()[3])}
}
