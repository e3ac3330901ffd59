package ptx

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// These agree with native/machine.h.
const (
	parameterSegment = 1
	dynamicSegment   = 2
	maxSegments      = 256
	maxParameters    = 4096
)

// The most bytes that a GPU allows a variable.
var spaceLimits = map[string]int{"shared": 48 << 10, "const": 64 << 10, "local": 512 << 10}

// A unit is a module that is being translated.
type unit struct {
	*module
	segments []*variable // the shared, constant and local variables in use
	globals  []*variable // the global variables in use
	bodies   map[string]*body
}

func writeModule(name, source string, m *module) string {
	const imageEnd = `)image"`
	before, _, found := strings.Cut(source, imageEnd)
	if found {
		position(1+strings.Count(before, "\n")).refuse("%s cannot be quoted", imageEnd)
	}
	u := &unit{module: m, bodies: map[string]*body{}}
	var prototypes, code, kernels strings.Builder
	for i, f := range m.functions {
		if u.bodies[f.name] != nil {
			f.refuse("%s is defined twice", f.name)
		}
		b := translateBody(u, f)
		u.bodies[f.name] = b
		fmt.Fprintf(&prototypes, "%s;\n", b.signature)
		if f.entry {
			fmt.Fprintf(&code, "#if %d %% PARTS == PART\n%s#endif\n", i, b.definition())
		} else {
			code.WriteString(b.definition())
		}
	}
	for _, f := range m.functions {
		if f.entry {
			kernels.WriteString(u.describeKernel(f))
		}
	}
	var globals strings.Builder
	for _, v := range u.globals {
		globals.WriteString(describeVariable(v, 0))
	}
	return fmt.Sprintf(`#include "translated.h"
namespace sim::module_%s {
extern u64 globals[];
%s%s#if PART == 0
u64 globals[%d];
const Kernel kernels[] = {
%s{}};
const Variable variables[] = {%s{}};
const bool added = add_image({R"image(%s)image", kernels, variables, globals});
#endif
}
`, name, &prototypes, &code, len(u.globals)+1, &kernels, &globals, source)
}

func (u *unit) describeKernel(f *function) string {
	used := map[int]bool{}
	u.collectSegments(f, nil, used)
	var variables strings.Builder
	for _, segment := range slices.Sorted(maps.Keys(used)) {
		variables.WriteString(describeVariable(u.segments[segment-dynamicSegment-1], segment))
	}
	return fmt.Sprintf("{%q, %s, %d, %d, {%s}},\n", f.name, identifier("f", f.name), f.params[0].size, f.maxThreads, &variables)
}

// collectSegments finds what f and the functions below it use. A function has one
// copy of its local variables in each thread, so it cannot be its own caller.
func (u *unit) collectSegments(f *function, callers []*function, used map[int]bool) {
	if slices.Contains(callers, f) {
		f.refuse("%s is recursive", f.name)
	}
	b := u.bodies[f.name]
	maps.Copy(used, b.segments)
	for _, callee := range b.callees {
		u.collectSegments(callee, append(callers, f), used)
	}
}

func describeVariable(v *variable, segment int) string {
	var initial strings.Builder
	for _, b := range v.initial {
		fmt.Fprintf(&initial, `\%o`, b)
	}
	return fmt.Sprintf(`{%s, %d, %d, "%s", %d}, `, strings.ToUpper(v.space), segment, v.size, &initial, len(v.initial))
}

// segment returns the number of a shared, constant or local variable.
func (u *unit) segment(v *variable) int {
	if v.size > spaceLimits[v.space] {
		v.refuse("%s is too large for the space .%s", v.name, v.space)
	}
	segment := dynamicSegment + 1 + intern(&u.segments, v)
	if segment >= maxSegments {
		v.refuse("the module has too many variables")
	}
	return segment
}

// intern returns the index of v, which it appends if need be.
func intern[T comparable](all *[]T, v T) int {
	if !slices.Contains(*all, v) {
		*all = append(*all, v)
	}
	return slices.Index(*all, v)
}

var escapes = strings.NewReplacer("_", "_u", "$", "_d", "%", "_p")

// identifier gives different C++ names to different PTX names.
func identifier(prefix, name string) string { return prefix + escapes.Replace(name) }
