// Package columns works out what each column of a table is: a number, a category, the label, or
// only a way to tell the rows apart.
package columns

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/labels"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Kind is what a column holds.
type Kind int

// The kinds.
const (
	Numbers Kind = iota
	Truths
	Categories
	Dates
)

// Counts is one reason why a column only identifies the rows.
const Counts = "counts the rows"

// fewValues is the most numbers that are told apart in a column that is not named as an id.
const fewValues = 20

// Profile is what one pass over a column shows.
type Profile struct {
	Kind Kind
	// Idle says why the column is of no use, and Identifies why it only tells the rows apart.
	Idle, Identifies string
	// Remark says what is amiss in a column that is used all the same.
	Remark string
	Spelling

	separators
	idName                bool
	rows, numbers, marks  int // marks are missing values
	words                 map[string]int
	values                map[float64]int // not all of them, if it has more than fewValues
	least, most, previous float64
	fractions, falls      bool
	dressed               bool   // some of its words are taken for numbers or marks
	hashes                uint64 // their sum, over the numbers
}

var totalWords = []string{"total", "totals", "total:", "grand total", "sum"}

// Survey returns a profile of each column, and the number of rows. dateOrder is the user's, or "".
func Survey(t *textfile.Table, dateOrder string) (profiles []Profile, rows int) {
	profiles = make([]Profile, len(t.Numeric))
	for i := range profiles {
		profiles[i] = Profile{idName: isIDName(t.Name(i)), values: map[float64]int{}, least: math.Inf(1), most: math.Inf(-1), previous: math.Inf(-1)}
	}
	var last textfile.Record
	for r := range t.Rows() {
		rows, last = rows+1, r
		for i, cell := range r.Cells {
			profiles[i].add(cell)
		}
	}
	if rows > 2 && slices.Contains(totalWords, textfile.Fold(last.Cells[0])) && profiles[0].words[last.Cells[0]] == 1 {
		t.Refusef(last.Line, "it starts with %q, so it is not an example: remove it", last.Cells[0])
	}
	for i := range profiles {
		p := &profiles[i]
		if len(p.words) > 0 && p.readDates(dateOrder) {
			continue
		}
		if len(p.words) > 0 {
			if q, ok := p.readAmounts(); ok {
				*p = q
			}
		}
		p.judge(t.Name(i), i == 0 && t.Header != nil)
	}
	return profiles, rows
}

func (p *Profile) add(cell string) {
	p.rows++
	v, number := textfile.Number(cell)
	switch {
	case number:
		p.addNumber(v)
		p.separators.add(cell, v)
	case textfile.IsBlank(cell):
		p.marks++
	case p.words == nil:
		p.words = map[string]int{strings.Clone(cell): 1}
	default:
		p.words[strings.Clone(cell)]++ // an assignment also replaces the key
	}
}

func (p *Profile) addNumber(v float64) {
	p.numbers++
	if len(p.values) <= fewValues || p.idName {
		p.values[v]++
	}
	p.fractions, p.falls = p.fractions || v != math.Floor(v), p.falls || v <= p.previous
	p.least, p.most, p.previous = min(p.least, v), max(p.most, v), v
	p.hashes += hash(v)
}

func hash(v float64) uint64 {
	x := math.Float64bits(v + 0)
	x = (x ^ x>>32) * 0x9e3779b97f4a7c15
	return (x ^ x>>29) * 0xbf58476d1ce4e5b9
}

// Truth reads True and False, or yes and no.
func Truth(cell string) (v float64, ok bool) {
	if strings.EqualFold(cell, "true") || strings.EqualFold(cell, "yes") {
		return 1, true
	}
	return 0, strings.EqualFold(cell, "false") || strings.EqualFold(cell, "no")
}

// text is a column's words, apart from those that stand for numbers.
type text struct{ cells, distinct, once, truths, numberLike int }

func (p *Profile) text() (t text) {
	for word, count := range p.words {
		if p.numbers > 0 && textfile.IsMissing(word) {
			continue
		}
		// A few such as "2 yrs" and "5 yrs" can be categories.
		if textfile.IsGrouped(word) || textfile.IsInfinite(word) || len(p.words)+len(p.values) > fewValues && textfile.IsDressed(word) {
			t.numberLike += count
			continue
		}
		t.cells, t.distinct = t.cells+count, t.distinct+1
		if count == 1 {
			t.once++
		}
		if _, ok := Truth(word); ok {
			t.truths += count
		}
	}
	return t
}

// areSlips reports whether the words are mistakes among numbers, which reading the column as numbers will report.
func (t text) areSlips(p *Profile) bool {
	numbers := p.numbers + t.numberLike
	return numbers >= t.cells && t.once == t.cells && t.cells <= 3+numbers/100 || numbers >= 4*t.cells && t.distinct <= 3 && len(p.values) > fewValues
}

// judge takes the column's name, and whether it is the first under a header.
func (p *Profile) judge(name string, leads bool) {
	t := p.text()
	numbers := p.numbers + t.numberLike
	switch {
	case t.cells > 0 && t.truths == t.cells && len(p.values) <= 2 && (p.numbers == 0 || p.least >= 0 && p.most <= 1 && !p.fractions):
		p.Kind = Truths
	case t.cells > 0 && !t.areSlips(p):
		p.Kind, p.Remark = Categories, p.mixedUnits()
	}
	distinct, cells := t.distinct, t.cells
	if p.idName || len(p.values) <= fewValues {
		distinct, cells = distinct+len(p.values), cells+p.numbers
	}
	unique := 3*distinct > 2*cells
	switch {
	case numbers+t.cells == 0:
		p.Idle = "empty"
	case p.Kind != Numbers && distinct == 1 && p.marks == 0 && cells == p.rows:
		p.Idle = "the same in every row"
	case leads && name == "":
		p.Identifies = "row names"
	case p.idName && unique && !p.fractions:
		p.Identifies = "an id"
	case p.Kind == Categories && unique && cells >= 10:
		p.Identifies = cmp.Or(p.Remark, "names or free text")
	case p.Unit != "":
	case p.counts() && !isTimeName(name):
		p.Identifies = Counts
	case p.idName && !p.fractions && p.Kind == Numbers && t.cells+t.numberLike == 0:
		p.Kind = Categories // as a shop's number is
	}
}

// counts reports whether the rows are numbered: in order with some gaps, or in any order with none.
func (p *Profile) counts() bool {
	span := p.most - p.least + 1
	switch {
	case p.numbers != p.rows || p.fractions || p.rows < 8:
		return false
	case span != float64(p.rows):
		return !p.falls && p.rows >= 20 && span <= 2*float64(p.rows)
	}
	var hashes uint64
	for i := range p.rows {
		hashes += hash(p.least + float64(i))
	}
	return hashes == p.hashes
}

func isIDName(name string) bool {
	words := labels.Words(name)
	if len(words) == 0 {
		return name == "#"
	}
	whole := strings.Join(words, "")
	return slices.Contains([]string{"id", "uuid", "guid"}, words[len(words)-1]) && (len(words) > 1 || len(name) <= 5 && !strings.ContainsAny(name, "0123456789")) ||
		slices.Contains([]string{"rownames", "rownumber", "rowid", "unnamed", "serialno", "serialnumber", "idnumber"}, whole)
}

// isTimeName is true of a measurement that may well rise by one in each row.
func isTimeName(name string) bool {
	return slices.ContainsFunc(labels.Words(name), func(word string) bool {
		return slices.Contains(strings.Fields("year years month months week day days hour time t age"), word)
	})
}

// IsDressedMeasurement reports whether a column has numbers that its cells do not show plainly. With a unit or a mark, a
// few values could as well name classes, and so could whole numbers beside a word such as "other".
func (p *Profile) IsDressedMeasurement() bool {
	many := len(p.values) > fewValues && (p.Marks == nil || p.fractions)
	return p.Kind == Numbers && (p.Thousands != "" && len(p.values) > 2 || p.dressed && many)
}

// IsPlain reports whether every row has a number, with no unit.
func (p *Profile) IsPlain() bool { return p.Kind == Numbers && p.numbers == p.rows && p.Unit == "" }

// isText is true of words that could name classes.
func (p *Profile) isText() bool { return p.Kind != Numbers && p.words != nil }

// classLike reports whether a column has a few values, which recur.
func (p *Profile) classLike() bool {
	return p.Kind != Numbers || !p.fractions && len(p.values) <= fewValues && 2*len(p.values) <= p.numbers
}

// dominated reports whether nearly all rows have one number, as a corner's pixels do.
func (p *Profile) dominated() bool {
	for _, count := range p.values {
		if p.Kind == Numbers && 100*count >= 99*p.rows {
			return true
		}
	}
	return false
}
