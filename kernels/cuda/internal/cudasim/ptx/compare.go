package ptx

import (
	"fmt"
	"maps"
	"slices"
)

var (
	equalities     = map[string]string{"eq": "%s == %s", "ne": "%s != %s"}
	orders         = with(equalities, map[string]string{"lt": "%s < %s", "le": "%s <= %s", "gt": "%s > %s", "ge": "%s >= %s"})
	unsignedOrders = with(orders, map[string]string{"lo": "%s < %s", "ls": "%s <= %s", "hi": "%s > %s", "hs": "%s >= %s"})

	// Those that end in u hold if either number is NaN, and C++'s != is one of them.
	floatOrders = with(orders, map[string]string{
		"ne": "__builtin_islessgreater(%s, %s)", "equ": "!__builtin_islessgreater(%s, %s)", "neu": "%s != %s",
		"ltu": "!(%s >= %s)", "leu": "!(%s > %s)", "gtu": "!(%s <= %s)", "geu": "!(%s < %s)",
		"nan": "__builtin_isunordered(%s, %s)", "num": "!__builtin_isunordered(%s, %s)",
	})

	comparisons = map[byte]map[string]string{'b': equalities, 's': orders, 'u': unsignedOrders, 'f': floatOrders}
)

// PTX counts zero as a normal number.
var classes = map[string]string{
	"finite": "__builtin_isfinite(%s)", "infinite": "__builtin_isinf(%s)",
	"number": "!__builtin_isnan(%s)", "notanumber": "__builtin_isnan(%s)",
	"normal": "__builtin_isnormal(%[1]s) || %[1]s == 0", "subnormal": "is_subnormal(%s)",
}

func with(base, changes map[string]string) map[string]string {
	all := maps.Clone(base)
	maps.Copy(all, changes)
	return all
}

// choose takes a modifier that is a key of the table, and returns its value.
func (o *op) choose(table map[string]string) string {
	return table[o.required(slices.Sorted(maps.Keys(table))...)]
}

func compare(o *op) string {
	t := o.scalar(values)
	format, ftz := o.choose(comparisons[t[0]]), o.flushes(t)
	types, combine := []scalar{t, t}, map[string]string{"and": "&", "or": "|", "xor": "^"}[o.option("and", "or", "xor")]
	if combine != "" {
		types = append(types, pred)
	}
	s := o.sources(types...)
	test := fmt.Sprintf(format, flushed(ftz, fmt.Sprint(s[0])), flushed(ftz, fmt.Sprint(s[1])))
	if combine == "" && o.operands[0].form != pair {
		return o.result(pred, "%s", test)
	}
	if combine == "" {
		combine, s = "&", append(s, "true")
	}
	p, q := split(o.operands[0])
	return fmt.Sprintf("{ const pred test = %s, other = %s; %s %s }", test, s[2], o.write(p, pred, "test "+combine+" other"), o.write(q, pred, "!test "+combine+" other"))
}

func classify(o *op) string {
	t := o.scalar(floats)
	return o.result(pred, o.choose(classes), o.sources(t)...)
}
