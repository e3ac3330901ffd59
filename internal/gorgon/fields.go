package gorgon

import (
	"reflect"
	"unsafe"

	G "gorgonia.org/gorgonia"
)

var gorgoniaPath = reflect.TypeFor[G.Node]().PkgPath()

// Fields reads a struct of gorgonia's.
type Fields struct{ reflect.Value }

// FieldsOf takes a struct or a pointer to one.
func FieldsOf(v any) Fields { return Fields{reflect.Indirect(reflect.ValueOf(v))} }

// Unexported returns a field of a struct that was given by pointer.
func Unexported[T any](f Fields, name string) T { return *address[T](f, name) }

func address[T any](f Fields, name string) *T {
	return (*T)(unsafe.Pointer(f.FieldByName(name).UnsafeAddr()))
}

// Kind returns the name of one of gorgonia's own op types, or "".
func (f Fields) Kind() string {
	if !f.IsValid() || f.Type().PkgPath() != gorgoniaPath {
		return ""
	}
	return f.Type().Name()
}

// Int, Bool, Float and Ints return a field by its name.
func (f Fields) Int(name string) int       { return int(f.FieldByName(name).Int()) }
func (f Fields) Bool(name string) bool     { return f.FieldByName(name).Bool() }
func (f Fields) Float(name string) float64 { return f.FieldByName(name).Float() }

func (f Fields) Ints(name string) []int {
	list := f.FieldByName(name)
	out := make([]int, list.Len())
	for i := range out {
		out[i] = int(list.Index(i).Int())
	}
	return out
}
