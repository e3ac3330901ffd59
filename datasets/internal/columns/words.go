package columns

import (
	"fmt"
	"maps"
	"slices"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// mostMarks is how many different words may stand for missing values in one column.
const mostMarks = 5

// readDates makes the column one of dates, if nine cells in ten are. The rest count as missing. order is the
// user's, or "".
func (p *Profile) readDates(order string) bool {
	if p.numbers > 0 {
		return false
	}
	spare := (p.rows - p.marks) / 10
	var others []string
	var only [2]int // the dates that can only have the day first, or the month
	doubt := ""
	for word, count := range p.words {
		_, sure := textfile.Date(word, "")
		_, dayFirst := textfile.Date(word, textfile.DayFirst)
		_, monthFirst := textfile.Date(word, textfile.MonthFirst)
		switch {
		case dayFirst && monthFirst && !sure:
			doubt = max(doubt, word)
		case dayFirst && !monthFirst:
			only[0]++
		case monthFirst && !dayFirst:
			only[1]++
		case !sure && !textfile.IsMissing(word):
			others, spare = append(others, word), spare-count
		}
		if spare < 0 {
			return false
		}
	}
	if !slices.ContainsFunc(slices.Collect(maps.Keys(p.words)), textfile.IsDate) {
		return false
	}
	p.Kind, p.Marks, p.DateOrder = Dates, slices.Sorted(slices.Values(others)), order
	switch {
	case order != "":
	case only[0] > 0 && only[1] > 0:
		p.Idle = "dates, some with the day first and some with the month: write them alike"
	case only[0] > 0:
		p.DateOrder = textfile.DayFirst
	case only[1] > 0:
		p.DateOrder = textfile.MonthFirst
	case doubt != "":
		p.Idle = fmt.Sprintf("dates such as %q, which may have the day or the month first: give --dates dmy or mdy", doubt)
	}
	return true
}

// readAmounts returns the profile in which words that spell numbers are numbers, and marks are missing values. ok is
// false unless that leaves little else.
func (p *Profile) readAmounts() (q Profile, ok bool) {
	units, unit := p.units()
	q = *p
	q.words, q.values, q.falls = map[string]int{}, maps.Clone(p.values), true
	if units[unit] > p.numbers+units[""] || units[unit] > 0 && len(p.values) == 1 && p.values[0] > 0 {
		q.Unit = unit
	}
	for _, word := range slices.Sorted(maps.Keys(p.words)) {
		number, own, spelt := textfile.SplitUnit(word)
		if !spelt || own != "" && (q.Unit == "" || textfile.FoldUnit(own) != textfile.FoldUnit(unit)) {
			q.words[word] = p.words[word]
			continue
		}
		v, _ := textfile.Number(textfile.Ungroup(number, ""))
		q.separators.add(number, v)
		for range p.words[word] {
			q.addNumber(v)
		}
	}
	q.takeMarks()
	q.dressed = len(q.words) < len(p.words)
	t := q.text()
	// With a unit, a few values could as well be codes, such as 4a and 7b.
	slips := t.areSlips(&q) && (q.Unit == "" || len(q.values) > fewValues && len(units) <= 2)
	if slips && q.Unit != "" && t.numberLike == 0 {
		q.markAll(slices.DeleteFunc(slices.Collect(maps.Keys(q.words)), textfile.IsMissing))
	}
	return q, q.dressed && q.numbers > 0 && (slips || t.cells == 0 && (t.numberLike == 0 || q.Unit == ""))
}

// units counts the cells that have each unit, and returns the commonest.
func (p *Profile) units() (counts map[string]int, commonest string) {
	counts = map[string]int{}
	spellings := map[string]string{}
	for word, count := range p.words {
		if _, unit, ok := textfile.SplitUnit(word); ok {
			counts[textfile.FoldUnit(unit)] += count
			spellings[textfile.FoldUnit(unit)] = max(spellings[textfile.FoldUnit(unit)], unit)
		}
	}
	spelt := map[string]int{"": counts[""]}
	for _, folded := range slices.Sorted(maps.Keys(counts)) {
		unit := spellings[folded]
		spelt[unit] = counts[folded]
		if unit != "" && (commonest == "" || spelt[unit] > spelt[commonest]) {
			commonest = unit
		}
	}
	return spelt, commonest
}

// takeMarks counts as missing the words that stand for a number. Beside a measurement, any few words that
// recur do. Beside a few whole numbers, a bound such as >3 is one more category.
func (p *Profile) takeMarks() {
	many := len(p.values) > fewValues
	var recurring []string
	for word, count := range p.words {
		_, _, spelt := textfile.SplitUnit(word)
		switch {
		case textfile.IsMissing(word), textfile.IsInfinite(word), spelt:
		case textfile.IsMark(word), textfile.IsBound(word) && (many || p.fractions):
			p.marks += count
			delete(p.words, word)
		case count > 1 && many:
			recurring = append(recurring, word)
		}
	}
	if len(recurring) <= mostMarks {
		p.markAll(recurring)
	}
}

func (p *Profile) markAll(words []string) {
	for _, word := range words {
		p.Marks, p.marks = append(p.Marks, word), p.marks+p.words[word]
		delete(p.words, word)
	}
	slices.Sort(p.Marks)
}

// mixedUnits describes a column of many numbers in a few units, or returns "".
func (p *Profile) mixedUnits() string {
	counts, _ := p.units()
	delete(counts, "")
	cells := 0
	for _, count := range counts {
		cells += count
	}
	if len(counts) < 2 || len(counts) > mostMarks || len(p.words) <= fewValues || 5*cells < 4*(p.rows-p.marks) {
		return ""
	}
	names := slices.Sorted(maps.Keys(counts))
	return fmt.Sprintf("numbers in several units, such as %q and %q: convert them to one", names[0], names[1])
}
