package textfile

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Table is a file of rows and columns, below any titles.
type Table struct {
	*File
	// Header is the columns' names, or nil.
	Header []string
	// Numeric says of each column whether most of its first cells are numbers.
	Numeric []bool
	Numbers
	// Skipped is complete once Rows has been through the file.
	Skipped Skipped
	// Numbered is the first line if it only counts the columns, so that it could be a header or a row. Otherwise it is 0.
	Numbered int

	separator string
	first     int              // the line at which the rows begin
	named     map[string][]int // the columns, by their folded names
	checked   bool             // Rows has been through the file, and has recorded its problems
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
		return nil, f.Errorf(0, "there are no rows of two columns or more")
	}
	t.findHeader(sample, isHeader)
	t.skipUnits(sample)
	t.named = map[string][]int{}
	for column, name := range t.Header {
		t.Header[column] = strings.ToValidUTF8(strings.Clone(name), "\ufffd")
		t.named[Fold(t.Header[column])] = append(t.named[Fold(t.Header[column])], column)
	}
	return t, nil
}

// findHeader goes past the titles, and sets the header if there is one.
func (t *Table) findHeader(sample []Record, isHeader func(cells []string, guess bool) bool) {
	var comment Record // numpy writes its header as one
	for r := range t.records(t.separator) {
		switch {
		case t.isComment(r):
			comment = r
			t.Skipped.Comments.add(r.Line)
			continue
		case t.swallowed(r) != nil:
		case r.Err != nil, t.isTitle(r, sample):
			t.Skipped.Titles.add(r.Line)
			continue
		}
		if numbersColumns(r.Cells) {
			t.Numbered = r.Line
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
				t.Skipped.Comments.Count--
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
}

// skipUnits goes past a line of units under the header, or two with descriptions.
func (t *Table) skipUnits(sample []Record) {
	for _, r := range sample {
		if r.Line < t.first {
			continue
		}
		if t.Legacy || t.Header == nil || t.Skipped.Units.Count == 2 || t.isComment(r) || slices.Equal(r.Cells, t.Header) || !t.isUnits(r, sample) {
			return
		}
		t.Skipped.Units.add(r.Line)
		t.first = r.Line + 1
	}
}

// Separator returns what stands between the cells.
func (t *Table) Separator() string { return t.separator }

// skips reports whether a record is no row, and counts it the first time.
func (t *Table) skips(r Record) bool {
	var kind *Lines
	switch {
	case r.Line < t.first:
		return true
	case t.isComment(r):
		kind = &t.Skipped.Comments
	case t.Header != nil && slices.Equal(r.Cells, t.Header) && (t.Legacy || t.Numbered == 0):
		kind = &t.Skipped.Headers
	default:
		return false
	}
	if !t.checked {
		kind.add(r.Line)
	}
	return true
}

// Rows yields the data, each row with the table's width. It skips rows that cannot be split into
// that, and records those as problems the first time.
func (t *Table) Rows() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		width := len(t.Numeric)
		for r := range t.records(t.separator) {
			if t.skips(r) {
				continue
			}
			if err := t.swallowed(r); err != nil {
				r.Err = err
			}
			if r.Err == nil && len(r.Cells) > width {
				r.Err = fmt.Errorf("it has %d cells, but the table has %d columns", len(r.Cells), width)
			}
			if r.Err != nil && !t.checked {
				t.Refusef(r.Line, "%w", r.Err)
			}
			if r.Err != nil {
				continue
			}
			r.Cells = append(r.Cells, make([]string, width-len(r.Cells))...)
			if !yield(r) {
				return
			}
		}
		t.checked = true
	}
}

// Find returns the columns that have one of the names, in any letter case.
func (t *Table) Find(names ...string) (columns []int) {
	for _, name := range names {
		columns = append(columns, t.named[Fold(name)]...)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// Fold returns the same text for names that a person would take for the same.
func Fold(name string) string { return strings.ToLower(strings.ToUpper(norm.NFKC.String(trim(name)))) }

// Loosely is [Fold] without a full stop at the end.
func Loosely(name string) string { return strings.TrimRight(Fold(name), ".") }

// Name returns a column's, or "".
func (t *Table) Name(column int) string {
	if column < len(t.Header) {
		return t.Header[column]
	}
	return ""
}

// Lacks reports whether a row ends before a column. Between spaces, nothing shows which
// cell a short row lacks.
func (t *Table) Lacks(r Record, column int) bool {
	return r.Written <= column || t.separator == " " && r.Written < len(t.Numeric) && t.Numeric[len(t.Numeric)-1]
}

// Column describes a column for a message.
func (t *Table) Column(column int) string {
	if column < len(t.Header) && t.Header[column] != "" {
		return fmt.Sprintf("column %d (%.40q)", column+1, t.Header[column])
	}
	return fmt.Sprintf("column %d", column+1)
}

// Number returns the value of a row's cell. If it has none, that is recorded as a problem.
func (t *Table) Number(r Record, column int) (v float64, ok bool) {
	v, err := t.ReadIn(1+column, r.Line, r.Cells[column])
	t.RefuseCell(r, column, err)
	return v, err == nil
}

// RefuseCell records a problem with a row's cell, unless err is nil.
func (t *Table) RefuseCell(r Record, column int, err error) {
	if err != nil {
		t.Refuse(column, t.Errorf(r.Line, "%s: %w", t.Column(column), err))
	}
}
