package textfile

import (
	"slices"
	"strconv"
	"strings"
)

// measure sets Numeric from the records of the most usual width. Those with a number decide,
// unless they are few.
func (t *Table) measure(sample []Record) {
	if numeric := slices.DeleteFunc(slices.Clone(sample), func(r Record) bool { return !t.hasNumber(r, t.separator) }); 2*len(numeric) >= len(sample) || t.separatorOfWords() != t.separator {
		sample = numeric
	}
	counts, width, written := map[int]int{}, 0, 0
	for _, r := range sample {
		if n := len(r.Cells); n > 1 {
			counts[n]++
			if counts[n] > counts[width] || counts[n] == counts[width] && n > width {
				width, written = n, r.Written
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
	for _, r := range sample { // the last columns may be empty in most rows
		for r.Written == written && len(t.Numeric) < len(r.Cells) {
			t.Numeric = append(t.Numeric, false)
		}
	}
}

// isTitle judges a record that has only titles and comments above it. A first row that
// is too short or too long must not pass for one.
func (t *Table) isTitle(r Record, sample []Record) bool {
	below := slices.DeleteFunc(slices.Clone(sample), func(next Record) bool { return next.Line <= r.Line })
	width, hasNumber := len(t.Numeric), slices.ContainsFunc(r.Cells, isNumber)
	aboveHeader := len(below) > 0 && len(below[0].Cells) >= width && areNames(below[0].Cells, below[1:]) && !t.isLikeLast(below[0].Cells, sample)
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
	// R gives no name to the column of its rows' names, which are often their numbers.
	if hasNumber || len(r.Cells) != width-1 || width < 3 || t.separator == " " && (len(below) == 0 || below[0].Line > r.Line+1) {
		return true
	}
	for i, next := range below {
		if next.Cells[0] != strconv.Itoa(i+1) && (!r.Quoted || !next.Quoted || len(r.Cells) < 2) {
			return true
		}
	}
	return false
}

// areNames is true of text that no row below has in the same column.
func areNames(cells []string, below []Record) bool {
	for column, cell := range cells {
		recurs := func(r Record) bool {
			return column < len(r.Cells) && r.Cells[column] == cell && !slices.Equal(r.Cells, cells)
		}
		if isNumber(cell) || isNoNumber(cell) && (column > 0 || cell != "") || slices.ContainsFunc(below, recurs) {
			return false
		}
	}
	return true
}

// looksLikeHeader is true of text over every numeric column, and of the columns'
// own numbers beside a name that is found nowhere below it.
func (t *Table) looksLikeHeader(cells []string, sample []Record) bool {
	if !t.Legacy && numbersColumns(cells) && standsOut(cells, sample) {
		return true
	}
	if t.isLikeLast(cells, sample) {
		return false
	}
	if !slices.Contains(t.Numeric, true) {
		return mostlyUnique(cells, sample)
	}
	var numbers []float64
	named := false
	for column, cell := range cells {
		if v, ok := Number(cell); ok && (column >= len(t.Numeric) || t.Numeric[column]) {
			numbers = append(numbers, v)
			continue
		}
		named = named || isUnique(cell, column, sample) && !isNoNumber(cell)
	}
	for i, v := range numbers {
		if v != numbers[0]+float64(i) || numbers[0] != 0 && numbers[0] != 1 {
			return false
		}
	}
	if len(numbers) == 0 {
		return named || !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && IsBlank(cell) })
	}
	return named && len(numbers) > 2 && len(sample) > 10 || len(numbers) > 5 && numbers[0] == 0
}

// numbersColumns reports whether cells count from 0 or 1, as those of pandas' default header do. Its index
// has no name.
func numbersColumns(cells []string) bool {
	if len(cells) > 0 && cells[0] == "" {
		cells = cells[1:]
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(i+whole(cells[0])) {
			return false
		}
	}
	return len(cells) > 1 && whole(cells[0]) <= 1
}

// standsOut reports whether a line of whole numbers has two in columns that have no other, or one if it counts from 0.
// A program that writes 2.0 as 2 would give other rows whole numbers too.
func standsOut(cells []string, sample []Record) bool {
	const leastRows = 8
	odd := 0
	for column := range cells {
		wholes := 0
		for _, r := range sample {
			if column < len(r.Cells) && allDigits(strings.TrimPrefix(r.Cells[column], "-")) {
				wholes++
			}
		}
		if wholes == 1 && cells[column] != "" {
			odd++
		}
	}
	return len(sample) > leastRows && (odd > 1 || odd == 1 && len(cells) > 2 && cells[0] != "1")
}

// isLikeLast reports whether a line and the sample's last have, in one column, dates or numbers of one unit.
// No header has those.
func (t *Table) isLikeLast(a []string, sample []Record) bool {
	if t.Legacy || len(sample) < 2 {
		return false
	}
	b := sample[len(sample)-1].Cells
	for column := range min(len(a), len(b)) {
		_, unit, ok := SplitUnit(a[column])
		_, other, _ := SplitUnit(b[column])
		_, plain := Number(a[column])
		if ok && !plain && FoldUnit(unit) == FoldUnit(other) || IsDate(a[column]) && IsDate(b[column]) {
			return true
		}
	}
	return false
}

// mostlyUnique reports whether most of the cells are found only once in their columns.
func mostlyUnique(cells []string, sample []Record) bool {
	unique := 0
	for column, cell := range cells {
		if isUnique(cell, column, sample) {
			unique++
		}
	}
	return 2*unique > len(cells)
}

// isUnique reports whether just one record has a cell in a column.
func isUnique(cell string, column int, sample []Record) bool {
	times := 0
	for _, r := range sample {
		if column < len(r.Cells) && r.Cells[column] == cell {
			times++
		}
	}
	return times == 1
}
