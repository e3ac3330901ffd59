package textfile

import (
	"fmt"
	"slices"
	"strings"
)

// Lines counts some lines of a file, and remembers the first.
type Lines struct{ Count, First int }

func (l *Lines) add(line int) {
	if l.Count == 0 {
		l.First = line
	}
	l.Count++
}

// Skipped is the lines of a table that are neither blank, nor its header, nor rows.
type Skipped struct{ Titles, Comments, Units, Headers Lines }

// isComment tells a comment from a row whose first cell starts with #, as #N/A, #red and #1001 do.
func (t *Table) isComment(r Record) bool {
	if !r.Comment || t.isRemark(r) {
		return r.Comment
	}
	if t.Legacy {
		return len(r.Cells) != len(t.Numeric) || t.Numeric[0] && !isNoNumber(r.Cells[0])
	}
	hasValues := slices.ContainsFunc(r.Cells[1:], isAmount) || t.fits(r.Cells)
	return len(r.Cells) > len(t.Numeric) || r.Written < len(t.Numeric) || !t.fits(r.Cells[:1]) || !hasValues
}

// isRemark is true of a comment that could not be a row of any table.
func (f *File) isRemark(r Record) bool {
	if !r.Comment || len(r.Cells) == 0 {
		return r.Comment
	}
	rest := strings.TrimLeft(r.Cells[0], "#")
	if f.Legacy {
		return rest == "" || strings.Contains(rest, " ") || isNumber(rest) || !slices.ContainsFunc(r.Cells[1:], isNumber)
	}
	return r.Cells[0] == "#" || strings.HasPrefix(rest, " ") || len(r.Cells) < 2
}

// fits reports whether each numeric column has a number, or something that stands for one.
func (t *Table) fits(cells []string) bool {
	for column, cell := range cells {
		if column < len(t.Numeric) && t.Numeric[column] && !isValue(cell) {
			return false
		}
	}
	return true
}

func isValue(cell string) bool {
	return isNumber(cell) || isNoNumber(cell) || IsMark(cell) || IsBound(cell) || isAmount(cell)
}

// isUnits is true of a line under the header that has words over numbers, and no number. With one such word
// it could be a row with a slip, so it must then have nothing else that the rows have.
func (t *Table) isUnits(r Record, sample []Record) bool {
	if r.Err != nil || len(r.Cells) > len(t.Numeric) {
		return false
	}
	units, recurs := 0, false
	for column, cell := range r.Cells {
		if isAmount(cell) && !strings.HasPrefix(cell, "1/") || IsDate(cell) {
			return false
		}
		if t.Numeric[column] && !isValue(cell) {
			units++
		}
		recurs = recurs || !t.Numeric[column] && !IsMissing(cell) && !isUnique(cell, column, sample)
	}
	return units > 1 || units == 1 && !recurs
}

// swallowed returns an error if quotation marks have joined cells or lines that would each fit the table alone.
// Ditto marks do that, in pairs.
func (t *Table) swallowed(r Record) error {
	lines := strings.Count(r.Text, "\n") + 1
	if t.Legacy || lines == 1 && (r.Written >= len(t.Numeric) || !strings.Contains(r.Text, `"`)) {
		return nil
	}
	ditto := false
	for line := range strings.SplitSeq(r.Text, "\n") {
		cells := splitPlain(line, t.separator)
		for i, cell := range cells {
			ditto = ditto || trim(cell) == `"`
			cells[i] = trim(strings.ReplaceAll(cell, `"`, ""))
		}
		if trim(line) != "" && (len(cells) != len(t.Numeric) || !t.fits(cells)) {
			return nil
		}
	}
	switch {
	case ditto:
		return fmt.Errorf(`a lone " opens a quoted cell, which runs on to line %d: if it is a ditto mark, write out the value`, r.Line+lines-1)
	case lines > 1 && slices.Contains(t.Numeric, true):
		return fmt.Errorf("a quoted cell runs on to line %d, over what look like rows: close its quote on this line", r.Line+lines-1)
	}
	return nil
}
