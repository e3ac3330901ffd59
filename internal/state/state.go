// Package state saves and restores a solver's state as named arrays. Each part of a
// solver lists its state once, in a method that serves both ways. The names are
// part of the checkpoint format.
//
// The signature of compare.Search.Visit names this package, so its path is part of the released
// API.
package state

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Arrays is host vectors by name.
type Arrays = map[string]kernels.Vec

// Visitor copies state to or from arrays. It keeps its first error.
type Visitor struct {
	*store
	prefix string
}

type store struct {
	arrays  Arrays
	loading bool
	format  int // of the arrays that are loaded
	err     error
}

// Saving returns a visitor that adds to arrays.
func Saving(arrays Arrays) Visitor { return Visitor{store: &store{arrays: arrays}} }

// Loading returns a visitor that reads arrays, which have the given checkpoint format.
func Loading(arrays Arrays, format int) Visitor {
	return Visitor{store: &store{arrays: arrays, loading: true, format: format}}
}

// Predates reports whether the state being restored is older than the given format.
func (v Visitor) Predates(format int) bool { return v.loading && v.format < format }

// Lacks reports whether the state being restored has no array of that name.
func (v Visitor) Lacks(name string) bool {
	_, found := v.arrays[v.prefix+name]
	return v.loading && !found
}

// Loading reports whether the state is being restored.
func (v Visitor) Loading() bool { return v.loading }

// Err returns the first error.
func (v Visitor) Err() error { return v.err }

// Fail records an error, unless it is nil.
func (v Visitor) Fail(err error) { v.err = cmp.Or(v.err, err) }

// In returns a visitor for a part of the state.
func (v Visitor) In(part any) Visitor { return Visitor{v.store, fmt.Sprint(v.prefix, part, "/")} }

// Require fails unless what was restored makes sense.
func (v Visitor) Require(ok bool, what string) {
	if !ok && v.loading {
		v.Fail(fmt.Errorf("the state's %s%s is out of range", v.prefix, what))
	}
}

// find returns an array of the given type, and of length n unless that is negative.
func (v Visitor) find(name string, dtype kernels.DType, n int) (kernels.Vec, bool) {
	a, found := v.arrays[v.prefix+name]
	switch {
	case !found:
		v.Fail(fmt.Errorf("the state has no %s%s", v.prefix, name))
	case a.DType() != dtype || n >= 0 && a.Len() != n:
		v.Fail(fmt.Errorf("the state's %s%s has %d elements of %v, not %d of %v", v.prefix, name, a.Len(), a.DType(), n, dtype))
	}
	return a, v.err == nil
}

// Vec visits a vector on a device. One on the host is saved without a copy.
func (v Visitor) Vec(name string, d kernels.Device, x kernels.Vec) {
	if v.loading {
		if a, ok := v.find(name, x.DType(), x.Len()); ok {
			d.Copy(x, a)
		}
		return
	}
	if x.OnHost() {
		v.arrays[v.prefix+name] = x
		return
	}
	host := numeric.Zeros(x.DType(), x.Len())
	d.Copy(host, x)
	v.arrays[v.prefix+name] = host
}

// List visits a slice whose length varies.
func (v Visitor) List(name string, list *[]float64) {
	if !v.loading {
		v.arrays[v.prefix+name] = kernels.Host(append([]float64{}, *list...))
	} else if a, ok := v.find(name, kernels.Float64, -1); ok {
		*list = slices.Clone(numeric.Elements[float64](a))
	}
}

// Floats visits a slice of fixed length.
func (v Visitor) Floats(name string, values []float64) {
	if v.loading {
		v.find(name, kernels.Float64, len(values))
	}
	list := values
	v.List(name, &list)
	copy(values, list)
}

// Float visits a number.
func (v Visitor) Float(name string, x *float64) {
	one := []float64{*x}
	v.Floats(name, one)
	*x = one[0]
}

// Count visits a whole number from 0 to most.
func Count[T int | int64](v Visitor, name string, n *T, most T) {
	x := float64(*n)
	v.Float(name, &x)
	ok := x >= 0 && x <= min(float64(most), 1<<62) && x == math.Floor(x)
	v.Require(ok, name)
	if ok {
		*n = T(x)
	}
}

// Int visits a count that has no upper limit.
func (v Visitor) Int(name string, n *int) { Count(v, name, n, math.MaxInt) }

// Bool visits a flag.
func (v Visitor) Bool(name string, b *bool) {
	n := 0
	if *b {
		n = 1
	}
	Count(v, name, &n, 1)
	*b = n == 1
}

// Bits visits 64 bits, as their two halves.
func (v Visitor) Bits(name string, bits *uint64) {
	halves := []float64{float64(*bits >> 32), float64(uint32(*bits))}
	v.Floats(name, halves)
	v.Require(min(halves[0], halves[1]) >= 0 && max(halves[0], halves[1]) <= math.MaxUint32, name)
	*bits = uint64(halves[0])<<32 | uint64(halves[1])
}
