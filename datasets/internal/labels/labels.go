// Package labels collects the labels of a file's rows, and works out whether they are classes or
// measurements.
package labels

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// maxClasses is above the 21,841 of the full ImageNet.
const maxClasses = 1 << 16

// Missing is the class of a row that has no label.
const Missing = -1

// List is a label for each row. It records what is wrong with them as problems of the file.
type List struct {
	File *textfile.File
	// Name is that of the column, if it has one.
	Name string
	// Canonical has numbers spelt in one way, for a format in which a label can only be a number.
	Canonical bool

	index map[string]int // of a spelling, in found
	found []label
	rows  []int // into found
}

type label struct {
	name        string
	value       float64
	number      bool
	line, count int // line is the first that has it
}

// Add takes the next row's.
func (l *List) Add(line int, cell string) {
	name := norm.NFC.String(cell)
	i, known := l.index[name]
	if !known {
		if l.index == nil {
			l.index = map[string]int{}
		}
		name, i = strings.Clone(name), len(l.found)
		value, number := textfile.Number(name)
		l.index[name], l.found = i, append(l.found, label{name: name, value: value + 0, number: number, line: line})
	}
	l.found[i].count++
	l.rows = append(l.rows, i)
}

// Len returns the number of rows.
func (l *List) Len() int { return len(l.rows) }

// numbers returns how many rows have a number, and how many have anything but a blank.
func (l *List) numbers() (numbers, filled int) {
	for _, found := range l.found {
		if found.number {
			numbers += found.count
		}
		if !textfile.IsBlank(found.name) {
			filled += found.count
		}
	}
	return numbers, filled
}

var twoCapitals = regexp.MustCompile(`^[A-Z]{2}$`)

// present returns the labels that do not mark a missing one.
func (l *List) present() []label {
	numbers, filled := l.numbers()
	// Beside EU and SA, NA is North America.
	codes := filled > 0 && !slices.ContainsFunc(l.found, func(f label) bool { return !twoCapitals.MatchString(f.name) && !textfile.IsBlank(f.name) })
	return slices.DeleteFunc(slices.Clone(l.found), func(f label) bool {
		if 2*numbers >= filled {
			return textfile.IsMissing(f.name)
		}
		return textfile.IsBlank(f.name) && (!codes || f.name != "NA")
	})
}

// Empty reports whether no row has a label.
func (l *List) Empty() bool {
	return !slices.ContainsFunc(l.found, func(f label) bool { return !textfile.IsBlank(f.name) })
}

// isCode is true of digits that a number would not keep: leading zeros, or more than a float64 holds.
var isCode = regexp.MustCompile(`^(0\d+|[-+]?\d{16,})$|^0\d+\.`).MatchString

// asSpelt reports whether the labels are text, even those that look like numbers.
func (l *List) asSpelt(present []label) bool {
	return slices.ContainsFunc(present, func(f label) bool { return !f.number || !l.Canonical && isCode(f.name) })
}

// byValue puts numbers in order, before text.
func byValue(a, b label) int {
	switch {
	case a.number && b.number:
		return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.name, b.name))
	case a.number:
		return -1
	case b.number:
		return 1
	}
	return cmp.Compare(a.name, b.name)
}

// merged returns numbers in order, each once, in the spelling that came first.
func merged(numbers []label) (distinct []label) {
	slices.SortStableFunc(numbers, func(a, b label) int { return cmp.Compare(a.value, b.value) })
	for _, f := range numbers {
		if last := len(distinct) - 1; last >= 0 && distinct[last].value == f.value {
			distinct[last].count += f.count
		} else {
			distinct = append(distinct, f)
		}
	}
	return distinct
}

// Classes returns the names of a training file's classes, and whether they are text. Unless the
// user insists, labels that look like mistakes are refused.
func (l *List) Classes(insisted bool) (names []string, asSpelt bool) {
	classes := l.present()
	asSpelt = l.asSpelt(classes)
	if asSpelt {
		slices.SortFunc(classes, byValue)
	} else {
		classes = merged(classes)
	}
	rows := 0
	for _, class := range classes {
		if l.Canonical {
			class.name = strconv.FormatFloat(class.value, 'f', -1, 64)
		}
		if !utf8.ValidString(class.name) {
			l.File.Refusef(class.line, "the label %.40q is not in UTF-8 or UTF-16: save the file in one of those encodings", class.name)
		}
		names, rows = append(names, class.name), rows+class.count
	}
	switch n := len(names); {
	case n == 0:
		l.File.Refusef(0, "no row has a label")
	case n == 1:
		l.File.Refusef(0, "every row has the label %.40q, and training needs two classes", names[0])
	case n > maxClasses:
		l.File.Refusef(0, "there are more than the limit of %d different labels", maxClasses)
	case n > 20 && 10*n > 9*rows:
		l.File.Refusef(0, "%d rows have %d different labels, so those are measurements or names, not classes", rows, n)
	case !insisted:
		l.refuseSlips()
	}
	return names, asSpelt
}

// refuseSlips finds a lone word among numbers, and words that differ only in case or by a full stop.
func (l *List) refuseSlips() {
	numbers, filled := l.numbers()
	alike := map[string]label{}
	for _, found := range l.present() {
		if found.number {
			continue
		}
		if found.count == 1 && numbers >= 4*(filled-numbers) {
			l.File.Refusef(found.line, "the label %.40q is not a number, as the others are: mend it, or say that all are names (--task classification)", found.name)
		}
		key := textfile.Loosely(found.name)
		if other, twice := alike[key]; twice && utf8.RuneCountInString(key) > 1 {
			l.File.Refusef(found.line, "the label %.40q may be %.40q of line %d: spell them alike, or say that they differ (--task classification)", found.name, other.name, other.line)
		}
		alike[key] = found
	}
}

// Lone returns the first row's label, if it is a word that no other row has although labels recur.
func (l *List) Lone() (name string, line int, lone bool) {
	first := l.found[0]
	return first.name, first.line, !first.number && !textfile.IsMissing(first.name) && first.count == 1 && len(l.rows) > 5*len(l.found)
}
