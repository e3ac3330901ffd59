package datasets

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// maxClasses is above the 21,841 of the full ImageNet.
const maxClasses = 1 << 16

// labelList collects a file's labels.
type labelList struct {
	file  *textfile.File
	index map[string]int // of a spelling, in found
	found []label
	rows  []int // into found
}

type label struct {
	name        string // a number is spelt in one way
	line, count int
}

func (l *labelList) add(line int, cell string) error {
	i, known := l.index[cell]
	if !known {
		name := norm.NFC.String(cell)
		if v, ok := textfile.Number(cell); ok {
			name = strconv.FormatFloat(v+0, 'f', -1, 64)
		}
		switch {
		case cell == "":
			return l.file.Errorf(line, "the label is missing")
		case !utf8.ValidString(cell):
			return l.file.Errorf(line, "the label %.40q is not in UTF-8 or UTF-16: save the file in one of those encodings", cell)
		case len(l.found) == maxClasses:
			return l.file.Errorf(line, "there are more than the limit of %d different labels", maxClasses)
		case l.index == nil:
			l.index = map[string]int{}
		}
		i, known = l.index[name]
		if !known {
			i, l.found = len(l.found), append(l.found, label{name: strings.Clone(name), line: line})
		}
		l.index[cell], l.index[name] = i, i
	}
	l.found[i].count++
	l.rows = append(l.rows, i)
	return nil
}

// byValue puts numbers in order, before text.
func byValue(a, b string) int {
	x, aNumber := textfile.Number(a)
	y, bNumber := textfile.Number(b)
	switch {
	case aNumber && bNumber:
		return cmp.Compare(x, y)
	case aNumber:
		return -1
	case bNumber:
		return 1
	}
	return cmp.Compare(a, b)
}

func (l *labelList) sorted() (names []string) {
	for _, found := range l.found {
		names = append(names, found.name)
	}
	slices.SortFunc(names, byValue)
	return names
}

// classes returns the names of a training file's classes.
func (l *labelList) classes() ([]string, error) {
	numbers, alike := 0, map[string]label{}
	for _, found := range l.found {
		if _, ok := textfile.Number(found.name); ok {
			numbers += found.count
			continue
		}
		key := strings.ToLower(strings.TrimRight(norm.NFKC.String(found.name), "."))
		if other, twice := alike[key]; twice && utf8.RuneCountInString(key) > 1 {
			return nil, l.file.Errorf(found.line, "the label %.40q may be %.40q of line %d: spell them alike, or make them differ by more", found.name, other.name, other.line)
		}
		alike[key] = found
	}
	for _, found := range l.found {
		if 2*numbers >= len(l.rows) && textfile.IsMissing(found.name) {
			return nil, l.file.Errorf(found.line, "the label %q marks a missing value", found.name)
		}
		if _, number := textfile.Number(found.name); !number && found.count == 1 && numbers >= 4*(len(l.rows)-numbers) {
			return nil, l.file.Errorf(found.line, "the label %.40q is not a number, as the others are", found.name)
		}
	}
	switch n := len(l.found); {
	case n < 2:
		return nil, l.file.Errorf(0, "every row has the label %.40q, and training needs two classes", l.found[0].name)
	case n > 20 && 10*n > 9*len(l.rows):
		return nil, l.file.Errorf(0, "%d rows have %d different labels, so those are measurements or names, not classes", len(l.rows), n)
	}
	return l.sorted(), nil
}

// number returns each row's position in classes. With pairs, two numbers stand for
// two others in their order, as 0 and 1 do for -1 and 1.
func (l *labelList) number(classes []string, pairs bool) ([]int, error) {
	own := l.sorted()
	if _, numeric := textfile.Number(own[len(own)-1]); pairs && numeric && len(own) == 2 && len(classes) == 2 {
		classes = own
	}
	positions := make(map[string]int, len(classes))
	for i, name := range classes {
		positions[name] = i
	}
	numbers := make([]int, len(l.rows))
	for row, i := range l.rows {
		var known bool
		numbers[row], known = positions[l.found[i].name]
		if !known {
			return nil, l.file.Errorf(l.found[i].line, "the label %.40q is not one of the training set's", l.found[i].name)
		}
	}
	return numbers, nil
}
