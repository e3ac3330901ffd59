package columns

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Resolve finds a column by its name or, failing that, its position.
func Resolve(t *textfile.Table, name string) (int, error) {
	found, width := t.Find(name), len(t.Numeric)
	switch position, err := strconv.Atoi(name); {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, t.Errorf(0, "columns %d and %d are both named %q: give a position", found[0]+1, found[1]+1, name)
	case err == nil && position != 0 && position >= -width && position <= width:
		return (position + width - min(1, max(0, position))) % width, nil
	case err == nil:
		return 0, t.Errorf(0, "there is no column %d: positions run from 1 to %d, or from -1 backwards", position, width)
	case t.Header == nil:
		return 0, t.Errorf(0, "there is no header to find %q in: give the column's position", name)
	}
	return 0, t.Errorf(0, "no column is named %q: the header has %s", name, quoted(t.Header))
}

// quoted lists the first of some names, with whatever a terminal would act on escaped.
func quoted(names []string) string {
	const most = 20
	var text []string
	for _, name := range names[:min(most, len(names))] {
		text = append(text, fmt.Sprintf("%.40q", name))
	}
	if len(names) > most {
		text = append(text, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(text, ", ")
}

// Mark returns, for each column, whether it is in a list with commas. It records the names that it
// cannot find as problems.
func Mark(t *textfile.Table, list string) []bool {
	marked := make([]bool, len(t.Numeric))
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		column, err := Resolve(t, name)
		if err == nil {
			marked[column] = true
		}
		t.Refuse(name, err)
	}
	return marked
}
