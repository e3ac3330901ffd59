package columns

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/labels"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// outcomeWords are in the names of many labels, but of some features too. They only settle a doubt.
var outcomeWords = strings.Fields("y label class target outcome response result species survived diagnosis churn price")

// Label guesses the label among the columns that are not left out. If there is a doubt, the error
// proposes the flag, and the column is the first release's choice, or -1 if that release refused the table.
func Label(t *textfile.Table, profiles []Profile, ignored []bool) (int, error) {
	named := slices.DeleteFunc(t.Find("label", "labels", "class", "target"), func(column int) bool { return ignored[column] })
	if len(named) == 1 {
		return named[0], nil
	}
	var usable, texts, constant []int
	for column, p := range profiles {
		switch {
		case ignored[column], p.Kind == Dates, p.Identifies != "" && (column < len(profiles)-1 || p.Kind != Numbers || p.idName):
		case p.Idle != "" && p.isText():
			constant = append(constant, column)
		case p.Idle == "":
			usable = append(usable, column)
		}
	}
	for i, column := range usable {
		if p := profiles[column]; p.isText() && (p.Kind == Categories || i == 0 || i == len(usable)-1) {
			texts = append(texts, column)
		}
	}
	if len(usable) == 1 && len(constant) > 0 {
		return constant[len(constant)-1], nil
	}
	if len(usable) == 0 {
		return -1, t.Errorf(0, "no column is left for the label: name it (--label)")
	}
	candidates := choose(t, profiles, usable[0], usable[len(usable)-1], texts)
	if len(candidates) == 1 {
		return candidates[0], nil
	}
	return firstReleasesLabel(profiles, ignored), t.Errorf(0, "the label could be %s or %s: give %s, %s or another column",
		t.Column(candidates[0]), t.Column(candidates[1]), flagFor(t, candidates[0]), flagFor(t, candidates[1]))
}

// firstReleasesLabel returns the only column with text, or else the last. That release took only classes,
// and features that are all numbers, so it returns -1 for any other table.
func firstReleasesLabel(profiles []Profile, ignored []bool) int {
	text, last := -1, -1
	for column, p := range profiles {
		switch {
		case ignored[column], p.Idle != "" && p.Kind != Dates:
		case p.IsPlain() || p.Kind == Categories && p.numbers == p.rows:
			last = column
		case text >= 0 || !p.isText() || p.Identifies != "":
			return -1
		default:
			text = column
		}
	}
	if text >= 0 || last < 0 {
		return text
	}
	if p := profiles[last]; p.classLike() || !p.fractions && math.Abs(p.least) <= 1 && 2*p.most <= float64(p.rows) {
		return last
	}
	return -1
}

// choose returns the label, or two columns that could be.
func choose(t *textfile.Table, profiles []Profile, first, last int, texts []int) []int {
	outcome := func(column int) bool {
		words := labels.Words(t.Name(column))
		coordinate := slices.Equal(words, []string{"y"}) && t.Find("z") != nil
		return len(words) > 0 && slices.Contains(outcomeWords, words[len(words)-1]) && !coordinate
	}
	only := func(column int) bool { return slices.Equal(texts, []int{column}) }
	a, z := &profiles[first], &profiles[last]
	switch {
	case first == last, only(last):
		return []int{last}
	case outcome(last) && !outcome(first):
		return []int{last}
	case a.classLike() && z.dominated() && len(z.values) == 1:
		return []int{first}
	case len(texts) == 0 && z.classLike() && !z.dominated():
		return []int{last}
	case outcome(first) && !outcome(last) && a.classLike():
		return []int{first}
	case only(first) && (!z.classLike() || len(z.values) > 2):
		return []int{first}
	case a.classLike(), outcome(first) && !outcome(last):
		return []int{first, last}
	case len(texts) == 1:
		return []int{texts[0], last}
	}
	return []int{last}
}

// flagFor returns the flag that makes a column the label, ready for a shell.
func flagFor(t *textfile.Table, column int) string {
	name := t.Name(column)
	odd := func(r rune) bool { return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyz0123456789_.", r) }
	if name == "" || len(t.Find(name)) > 1 || strings.ContainsFunc(strings.ToLower(name), odd) {
		name = strconv.Itoa(column + 1)
	}
	return fmt.Sprint("--label ", name)
}
