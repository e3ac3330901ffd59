package plan

import "slices"

// Runs start on multiples of heapUnit elements, as a GPU's widest loads need. The odd number of units
// keeps runs from being whole pages apart, which would crowd a few of a cache's sets.
const heapUnit = 64

// heap hands out runs of one array, whose length it finds on the way.
type heap struct {
	length int
	free   []run // in order, and none touching
}

func rounded(length int) int { return ((length+heapUnit-1)/heapUnit | 1) * heapUnit }

// fresh returns a run that has never been used.
func (h *heap) fresh(length int) run {
	r := run{offset: h.length, length: rounded(length)}
	h.length += r.length
	return r
}

// take uses the shortest free run that is long enough, which leaves the long ones whole.
func (h *heap) take(length int) run {
	length = rounded(length)
	best := -1
	for i, r := range h.free {
		if r.length >= length && (best < 0 || r.length < h.free[best].length) {
			best = i
		}
	}
	if best < 0 {
		best = h.extend(length)
	}
	taken := run{offset: h.free[best].offset, length: length}
	h.free[best] = run{offset: taken.end(), length: h.free[best].length - length}
	if h.free[best].length == 0 {
		h.free = slices.Delete(h.free, best, best+1)
	}
	return taken
}

// extend makes the array end in a free run of the given length, and returns its number.
func (h *heap) extend(length int) int {
	if last := len(h.free) - 1; last < 0 || h.free[last].end() < h.length {
		h.free = append(h.free, run{offset: h.length})
	}
	last := &h.free[len(h.free)-1]
	last.length, h.length = length, last.offset+length
	return len(h.free) - 1
}

func (h *heap) release(r run) {
	i, _ := slices.BinarySearchFunc(h.free, r, func(a, b run) int { return a.offset - b.offset })
	h.free = slices.Insert(h.free, i, r)
	for _, left := range []int{i, i - 1} {
		if left >= 0 && left+1 < len(h.free) && h.free[left].end() == h.free[left+1].offset {
			h.free[left].length += h.free[left+1].length
			h.free = slices.Delete(h.free, left+1, left+2)
		}
	}
}
