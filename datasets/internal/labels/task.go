package labels

import (
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// fewClasses is how many whole numbers are taken for classes on their number alone.
const fewClasses = 10

var (
	classWords = strings.Fields("class classes label labels category type kind species digit letter cluster group code id")
	// A name with one of these words says that a column counts or measures.
	measureWords = strings.Fields(`count counts cnt num total amount quantity qty price cost value salary income sales revenue
		age years months days hours minutes seconds duration weight height length distance score visits goals children`)
)

// Words splits a name such as SalePrice or num_visits, and lowers its case.
func Words(name string) []string {
	var spaced strings.Builder
	previous := ' '
	for _, r := range name {
		if !unicode.IsLetter(r) || unicode.IsUpper(r) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		if unicode.IsLetter(r) {
			spaced.WriteRune(unicode.ToLower(r))
		}
		previous = r
	}
	return strings.Fields(spaced.String())
}

func (l *List) named(words []string) bool {
	return slices.ContainsFunc(Words(l.Name), func(word string) bool { return slices.Contains(words, word) })
}

// Measured guesses whether the labels count or measure something. With preferClasses, numbers that
// recur are classes, whatever they look like. Without byName, no name makes a few values a measurement.
func (l *List) Measured(preferClasses, byName bool) bool {
	present := l.present()
	numbers, filled := l.numbers()
	if dressed := slices.DeleteFunc(slices.Clone(present), isPlain); len(dressed) > 2*fewClasses {
		return true // and will be refused as that
	}
	// A few words among many different numbers are mistakes in a measurement.
	if l.asSpelt(present) && (20*numbers < 19*filled || numbers == filled || 5*len(present) < filled) {
		return false
	}
	values := merged(slices.DeleteFunc(present, func(f label) bool { return !f.number }))
	n := len(values)
	whole := !slices.ContainsFunc(values, func(f label) bool { return f.value != math.Floor(f.value) })
	recur, named := numbers >= 5*n, l.named(measureWords) && (byName || n > fewClasses || numbers == n)
	switch {
	case n <= 2, recur && preferClasses:
		return false
	case !whole:
		return n > 5 || !recur || named
	case l.named(classWords) && recur:
		return false
	case named:
		return true
	case n <= fewClasses:
		return numbers == n && !numbered(values)
	case numbered(values):
		return numbers < 2*n || !even(values, numbers) && !rough(values)
	}
	return n > 2*fewClasses || !recur || !even(values, numbers) || spaced(values)
}

func isPlain(f label) bool {
	return !textfile.IsDressed(f.name) && (f.number || !textfile.IsGrouped(f.name))
}

// numbered reports whether whole numbers run from about 0, with few gaps, as numbers of classes do.
func numbered(values []label) bool {
	return math.Abs(values[0].value) <= 1 && values[len(values)-1].value <= 1.25*float64(len(values))
}

// spaced reports whether numbers are a constant step apart, as rounded measurements are.
func spaced(values []label) bool {
	for i := 2; i < len(values); i++ {
		if values[i].value-values[i-1].value != values[1].value-values[0].value {
			return false
		}
	}
	return true
}

// even reports whether no value is rare. Counts and measurements thin out into a tail.
func even(values []label, rows int) bool {
	return !slices.ContainsFunc(values, func(f label) bool { return 4*f.count*len(values) < rows })
}

// rough reports whether neighbouring values differ in frequency far more than chance explains. Those
// of a measurement rise to a peak and fall again.
func rough(values []label) bool {
	var variation, chance, peak float64
	for i, f := range values[1:] {
		a, b := float64(values[i].count), float64(f.count)
		variation, chance, peak = variation+math.Abs(a-b), chance+math.Sqrt(a+b), max(peak, a, b)
	}
	return variation > 2.5*peak+chance/2
}
