package textfile

import (
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Table is a file of rows that are mostly numbers, below any titles.
type Table struct {
	*File
	// Header is the columns' names, or nil.
	Header []string
	// Numeric says of each column whether most of its first cells are numbers.
	Numeric []bool
	Numbers

	separator string
	first     int // the line at which the rows begin
}

// Table finds the separator, the width and the header. isHeader, if not nil, may
// overrule the guess about the first record that has the table's width.
func (f *File) Table(isHeader func(cells []string, guess bool) bool) (*Table, error) {
	t := &Table{File: f, separator: f.separator()}
	t.commaIsDecimal = t.separator == ";"
	sample := f.sample(t.separator)
	t.measure(sample)
	if t.Numeric == nil {
		for r := range f.records(t.separator) {
			if r.Err != nil && !r.Comment {
				return nil, f.Errorf(r.Line, "%w", r.Err)
			}
		}
		return nil, f.Errorf(0, "there are no rows of numbers in two columns or more")
	}
	var comment Record // numpy writes its header as one
	for r := range f.records(t.separator) {
		switch {
		case t.isComment(r):
			comment = r
			continue
		case r.Err != nil, t.isTitle(r, sample):
			continue
		}
		header := t.looksLikeHeader(r.Cells, sample)
		if isHeader != nil {
			header = isHeader(r.Cells, header)
		}
		t.first = r.Line
		if header {
			t.Header, t.first = r.Cells, r.Line+1
		} else if len(comment.Cells) == len(t.Numeric) && t.separator != " " {
			comment.Cells[0] = trim(strings.TrimLeft(comment.Cells[0], "#"))
			if !slices.ContainsFunc(comment.Cells, isNumber) {
				t.Header = comment.Cells
			}
		}
		break
	}
	if len(t.Header) == len(t.Numeric)-1 { // R leaves its row names unnamed
		t.Header = slices.Insert(t.Header, 0, "")
	}
	for len(t.Numeric) < len(t.Header) { // named columns that are empty
		t.Numeric = append(t.Numeric, false)
	}
	return t, nil
}

// measure sets Numeric from the records of the most usual width.
func (t *Table) measure(sample []Record) {
	counts, width := map[int]int{}, 0
	for _, r := range sample {
		if n := len(r.Cells); n > 1 && slices.ContainsFunc(r.Cells, isNumber) {
			counts[n]++
			if counts[n] > counts[width] || counts[n] == counts[width] && n > width {
				width = n
			}
		}
	}
	for column := range width {
		numbers := 0
		for _, r := range sample {
			if len(r.Cells) == width && isNumber(r.Cells[column]) {
				numbers++
			}
		}
		t.Numeric = append(t.Numeric, 2*numbers >= counts[width])
	}
}

// isComment tells a comment from a row whose first cell is like #N/A or #red.
func (t *Table) isComment(r Record) bool {
	return r.Comment && (r.isRemark() || len(r.Cells) != len(t.Numeric) || t.Numeric[0] && !IsMissing(r.Cells[0]))
}

// isTitle judges a record that has only titles and comments above it. A first row that
// is too short or too long must not pass for one.
func (t *Table) isTitle(r Record, sample []Record) bool {
	below := slices.DeleteFunc(slices.Clone(sample), func(next Record) bool { return next.Line <= r.Line })
	width, hasNumber := len(t.Numeric), slices.ContainsFunc(r.Cells, isNumber)
	aboveHeader := len(below) > 0 && len(below[0].Cells) >= width && areNames(below[0].Cells, below[1:])
	switch first := slices.Index(t.Numeric, true); {
	case len(r.Cells) == width:
		return aboveHeader && (hasNumber && !isNumber(r.Cells[0]) || !hasNumber && below[0].Line > r.Line+1)
	case aboveHeader:
		return true
	case first >= 0 && first < len(r.Cells) && isNumber(r.Cells[first]):
		return first == 0 && len(r.Cells) > 1 && t.Numeric[1] && !isNumber(r.Cells[1])
	case len(r.Cells) > width:
		return hasNumber || t.separator == " " // or else it names columns that are empty
	}
	// R gives no name to its row numbers.
	for i, next := range below {
		if next.Cells[0] != strconv.Itoa(i+1) {
			return true
		}
	}
	return hasNumber || len(r.Cells) != width-1 || width < 3 || t.separator == " "
}

// areNames is true of text that no row below has in the same column.
func areNames(cells []string, below []Record) bool {
	for column, cell := range cells {
		recurs := func(r Record) bool {
			return column < len(r.Cells) && r.Cells[column] == cell && !slices.Equal(r.Cells, cells)
		}
		if isNumber(cell) || IsMissing(cell) && (column > 0 || cell != "") || slices.ContainsFunc(below, recurs) {
			return false
		}
	}
	return true
}

// looksLikeHeader is true of text over every numeric column, and of the columns'
// own numbers beside a name that is found nowhere below it.
func (t *Table) looksLikeHeader(cells []string, sample []Record) bool {
	var numbers []float64
	named := false
	for column, cell := range cells {
		if v, ok := Number(cell); ok && (column >= len(t.Numeric) || t.Numeric[column]) {
			numbers = append(numbers, v)
			continue
		}
		times := 0
		for _, r := range sample {
			if column < len(r.Cells) && r.Cells[column] == cell {
				times++
			}
		}
		named = named || times == 1 && !IsMissing(cell)
	}
	for i, v := range numbers {
		if v != numbers[0]+float64(i) || numbers[0] != 0 && numbers[0] != 1 {
			return false
		}
	}
	return len(numbers) == 0 || named && len(numbers) > 2 && len(sample) > 10 || len(numbers) > 5 && numbers[0] == 0
}

// IsMissing reports whether a cell is one of the usual marks for no value.
func IsMissing(cell string) bool {
	return slices.Contains([]string{"", "nan", "na", "n/a", "null", "none", "?", "-", "inf", "-inf", "infinity", "#n/a", "#value!", "#div/0!", "#ref!", "#num!"}, strings.ToLower(cell))
}

// Rows yields the data, each row with the table's width. It ends after an error.
func (t *Table) Rows() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		width := len(t.Numeric)
		for r := range t.records(t.separator) {
			switch {
			case r.Line < t.first, t.isComment(r), t.Header != nil && slices.Equal(r.Cells, t.Header):
				continue
			case r.Err != nil:
				yield(r, t.Errorf(r.Line, "%w", r.Err))
				return
			case len(r.Cells) > width:
				yield(r, t.Errorf(r.Line, "it has %d cells, but the table has %d columns", len(r.Cells), width))
				return
			}
			r.Cells = append(r.Cells, make([]string, width-len(r.Cells))...)
			if !yield(r, nil) {
				return
			}
		}
	}
}

// MostCells returns a bound on the cells in some of the columns, to make room for.
func (t *Table) MostCells(columns int) int {
	return int(min(int64(strings.Count(t.text, "\n")+1)*int64(columns), int64(len(t.text)/2+1)))
}

// Find returns the columns that have one of the names, in any letter case.
func (t *Table) Find(names ...string) (columns []int) {
	for column, cell := range t.Header {
		if slices.ContainsFunc(names, func(name string) bool { return SameName(cell, name) }) {
			columns = append(columns, column)
		}
	}
	return columns
}

// SameName compares names as a person would.
func SameName(a, b string) bool {
	return strings.EqualFold(norm.NFKC.String(trim(a)), norm.NFKC.String(trim(b)))
}

// Column describes a column for a message.
func (t *Table) Column(column int) string {
	if column < len(t.Header) && t.Header[column] != "" {
		return fmt.Sprintf("column %d (%.40q)", column+1, t.Header[column])
	}
	return fmt.Sprintf("column %d", column+1)
}

// Number returns the value of a row's cell.
func (t *Table) Number(r Record, column int) (float64, error) {
	v, err := t.Read(r.Line, r.Cells[column])
	if err != nil {
		return 0, t.Errorf(r.Line, "%s: %w", t.Column(column), err)
	}
	return v, nil
}
