package hvp

import "iter"

// selection is some rows of the batch: list, or count rows from first if list
// is nil.
type selection struct {
	list         []int
	first, count int
}

// at returns the i-th row.
func (s selection) at(i int) int {
	if s.list == nil {
		return s.first + i
	}
	return s.list[i]
}

// all returns the rows as a list.
func (s selection) all() []int {
	list := make([]int, s.count)
	for i := range list {
		list[i] = s.at(i)
	}
	return list
}

// consecutive reports whether the rows can be used where they lie.
func (s selection) consecutive() (first int, ok bool) {
	if s.list == nil {
		return s.first, true
	}
	for i, row := range s.list {
		if row != s.list[0]+i {
			return 0, false
		}
	}
	return s.list[0], true
}

// chunks yields the rows in runs of at most size, or whole if size is 0.
func (s selection) chunks(size int) iter.Seq[selection] {
	if size == 0 {
		size = s.count
	}
	return func(yield func(selection) bool) {
		for at := 0; at < s.count; at += size {
			chunk := selection{first: s.first + at, count: min(size, s.count-at)}
			if s.list != nil {
				chunk.list = s.list[at : at+chunk.count]
			}
			if !yield(chunk) {
				return
			}
		}
	}
}
