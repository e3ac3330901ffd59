package main

import (
	"math"
	"math/rand/v2"
	"slices"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
)

// example is a text's tokens and its class.
type example struct {
	ids   []int
	class int
}

// split holds out the same part of each class, and leaves each at least one row to train on.
func split(all []example, part float64, random *rand.Rand) (train, held []example) {
	counts, taken := map[int]int{}, map[int]int{}
	for _, e := range all {
		counts[e.class]++
	}
	for _, e := range shuffled(all, random) {
		if n := counts[e.class]; taken[e.class] < min(n-1, int(math.Round(part*float64(n)))) {
			held = append(held, e)
			taken[e.class]++
		} else {
			train = append(train, e)
		}
	}
	return train, held
}

// batches groups texts of like length, so that little work is spent on padding. One batch may be short.
func batches(examples []example, rows, longest int) [][]example {
	sorted := slices.SortedStableFunc(slices.Values(examples), func(a, b example) int {
		return tune.Padded(len(a.ids), longest) - tune.Padded(len(b.ids), longest)
	})
	return slices.Collect(slices.Chunk(sorted, rows))
}

func shuffled[T any](items []T, random *rand.Rand) []T {
	items = slices.Clone(items)
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

// pad returns a batch's tensors. The mask hides the padding, so its id does not matter.
func pad(batch []example, longest int) (ids, mask, labels *tensor.Dense) {
	rows, length := len(batch), 0
	for _, e := range batch {
		length = max(length, tune.Padded(len(e.ids), longest))
	}
	tokens, seen, classes := make([]int, rows*length), make([]int, rows*length), make([]int, rows)
	for row, e := range batch {
		for i, id := range e.ids {
			tokens[row*length+i], seen[row*length+i] = id, 1
		}
		classes[row] = e.class
	}
	return tune.Ints(tokens, rows, length), tune.Ints(seen, rows, length), tune.Ints(classes, rows)
}
