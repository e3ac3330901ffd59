package main

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSplitKeepsEveryClassInTraining(t *testing.T) {
	all := slices.Concat(slices.Repeat([]example{{class: 0}}, 10), slices.Repeat([]example{{class: 1}}, 5), []example{{class: 2}})
	train, held := split(all, 0.6, rand.New(rand.NewPCG(1, 1)))
	var counts [3]int
	for _, e := range held {
		counts[e.class]++
	}
	if counts != [3]int{6, 3, 0} || len(train) != 7 {
		t.Errorf("held out %v, and kept %d", counts, len(train))
	}
}

func TestBatchesHaveLikeLengths(t *testing.T) {
	var all []example
	for _, length := range []int{30, 3, 17, 16, 20} {
		all = append(all, example{ids: make([]int, length)})
	}
	var got [][3]int // rows, padded length and real tokens
	for _, batch := range batches(all, 2, 30) {
		ids, mask, _ := pad(batch, 30)
		tokens := slices.DeleteFunc(mask.Ints(), func(seen int) bool { return seen == 0 })
		got = append(got, [3]int{ids.Shape()[0], ids.Shape()[1], len(tokens)})
	}
	if want := [][3]int{{2, 16, 19}, {2, 24, 37}, {1, 30, 30}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
