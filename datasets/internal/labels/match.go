package labels

import (
	"fmt"
	"math"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Match returns each row's position in classes, or [Missing]. It also describes the labels that it
// took for a class of another spelling.
func (l *List) Match(classes []string, asSpelt bool) (rows []int, respelt []string) {
	const ambiguous = -2
	byName, byValue, byLook := map[string]int{}, map[float64]int{}, map[string]int{}
	for i, name := range classes {
		byName[name] = i
		if v, number := textfile.Number(name); number && !asSpelt {
			byValue[v] = i
		} else if _, twice := byLook[textfile.Loosely(name)]; twice {
			byLook[textfile.Loosely(name)] = ambiguous
		} else {
			byLook[textfile.Loosely(name)] = i
		}
	}
	// Two numbers stand for two others in their order, as 0 and 1 do for -1 and 1.
	if own := merged(l.present()); l.Canonical && len(own) == 2 && len(classes) == 2 {
		byName, byValue = nil, map[float64]int{own[0].value: 0, own[1].value: 1}
	}
	present := map[string]bool{}
	for _, f := range l.present() {
		present[f.name] = true
	}
	positions := make([]int, len(l.found))
	for i, f := range l.found {
		class, known := byName[f.name]
		if !known && f.number {
			class, known = byValue[f.value]
		} else if !known && present[f.name] {
			class, known = byLook[textfile.Loosely(f.name)]
		}
		switch {
		case !known && !present[f.name]:
			class = Missing
		case !known || class == ambiguous:
			l.File.Refusef(f.line, "the label %.40q is not one of the training set's", f.name)
		case f.name != classes[class] && !l.Canonical:
			respelt = append(respelt, fmt.Sprintf("%.40q as %.40q", f.name, classes[class]))
		}
		positions[i] = class
	}
	rows = make([]int, len(l.rows))
	for row, i := range l.rows {
		rows[row] = positions[i]
	}
	return rows, respelt
}

// Values returns each row's measurement, or NaN if it has none.
func (l *List) Values(numbers *textfile.Numbers) []float64 {
	values := make([]float64, len(l.found))
	for i, f := range l.found {
		values[i] = math.NaN()
		if textfile.IsMissing(f.name) {
			continue
		}
		v, err := numbers.Read(f.line, f.name)
		if err != nil {
			l.File.Refusef(f.line, "the target of a regression must be a number: %w", err)
		}
		values[i] = v
	}
	rows := make([]float64, len(l.rows))
	for row, i := range l.rows {
		rows[row] = values[i]
	}
	return rows
}
