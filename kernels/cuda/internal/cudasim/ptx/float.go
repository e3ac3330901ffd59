package ptx

import (
	"fmt"
	"slices"
	"strings"
)

var (
	roundings     = []string{"rn", "rz", "rm", "rp"}
	hostRoundings = map[string]string{"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
)

// These instructions round their exact result once.
var formulas = map[string]struct {
	format string
	arity  int
	plain  bool // whether the rounding may be left out
	clamps bool // whether it has .sat
}{
	"add":  {"%s + %s", 2, true, true},
	"sub":  {"%s - %s", 2, true, true},
	"mul":  {"%s * %s", 2, true, true},
	"fma":  {"fused(%s, %s, %s)", 3, false, true},
	"mad":  {"fused(%s, %s, %s)", 3, false, true},
	"div":  {"%s / %s", 2, false, false},
	"rcp":  {"1 / %s", 1, false, false},
	"sqrt": {"root(%s)", 1, false, false},
}

var approximations = map[string]string{
	"div.approx.f32":   "%s * flush(1 / %s)",
	"div.full.f32":     "%s / %s",
	"rcp.approx.f32":   "1 / %s",
	"sqrt.approx.f32":  "root(%s)",
	"rsqrt.approx.f32": "(f32)(1 / root((f64)%s))",
	"rsqrt.approx.f64": "1 / root(%s)",
	"ex2.approx.f32":   "__builtin_exp2f(%s)",
	"lg2.approx.f32":   "__builtin_log2f(%s)",
	"sin.approx.f32":   "__builtin_sinf(%s)",
	"cos.approx.f32":   "__builtin_cosf(%s)",
}

// These two work on the upper word alone, and leave the lower word of the result zero.
var coarse = map[string]string{
	"rcp.approx.ftz.f64":   "upper_word(1 / upper_word(%s))",
	"rsqrt.approx.ftz.f64": "upper_word(1 / root(upper_word(%s)))",
}

func arithmetic(o *op) string {
	if slices.Contains(o.modifiers, "approx") || slices.Contains(o.modifiers, "full") {
		return approximation(o)
	}
	t, f := o.scalar(floats), formulas[o.name]
	var rounding string
	if f.plain {
		rounding = o.option(roundings...)
	} else {
		rounding = o.required(roundings...)
	}
	ftz := o.flushes(t)
	expr := flushed(ftz, rounded(rounding, f.format, o.floatSources(t, f.arity, ftz)))
	if f.clamps && t == f32 {
		expr = saturated(o.flag("sat"), expr)
	}
	o.body.flops += max(1, f.arity-1)
	return o.result(t, "%s", expr)
}

func approximation(o *op) string {
	o.body.flops++
	if coarse[o.opcode] != "" {
		o.modifiers = nil
		return o.result(f64, coarse[o.opcode], o.sources(f64)...)
	}
	t := o.scalar(floats)
	format := approximations[fmt.Sprintf("%s.%s.%s", o.name, o.required("approx", "full"), t)]
	if format == "" {
		o.refuse("unknown instruction %s", o.opcode)
	}
	return o.floatResult(t, format, strings.Count(format, "%s"))
}

// exact translates an instruction that does not round.
func exact(format string, arity int) translator {
	return func(o *op) string { return o.floatResult(o.scalar(floats), format, arity) }
}

func (o *op) floatResult(t scalar, format string, arity int) string {
	ftz := o.flushes(t)
	return o.result(t, "%s", flushed(ftz, fmt.Sprintf(format, o.floatSources(t, arity, ftz)...)))
}

func (o *op) floatSources(t scalar, arity int, ftz bool) []any {
	sources := o.sources(slices.Repeat([]scalar{t}, arity)...)
	for i, s := range sources {
		sources[i] = flushed(ftz, fmt.Sprint(s))
	}
	return sources
}

// flushes takes .ftz, which only single precision has.
func (o *op) flushes(t scalar) bool {
	if t != f32 {
		return false
	}
	return o.flag("ftz")
}

func flushed(ftz bool, expr string) string {
	if ftz {
		return "flush(" + expr + ")"
	}
	return expr
}

func saturated(sat bool, expr string) string {
	if sat {
		return "saturate(" + expr + ")"
	}
	return expr
}

// rounded applies a formula in one of the four rounding modes.
func rounded(rounding, format string, args []any) string {
	mode := hostRoundings[rounding]
	if mode == "" {
		return fmt.Sprintf(format, args...)
	}
	var names []any
	var params, passed []string
	for i, arg := range args {
		names = append(names, fmt.Sprint("x", i))
		params = append(params, fmt.Sprint("auto x", i))
		passed = append(passed, fmt.Sprint(arg))
	}
	return fmt.Sprintf("directed(%s, [](%s) { return %s; }, %s)", mode, strings.Join(params, ", "), fmt.Sprintf(format, names...), strings.Join(passed, ", "))
}
