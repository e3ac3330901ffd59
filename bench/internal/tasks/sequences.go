package tasks

import (
	"maps"
	"math"
	"slices"
)

// word draws from a vocabulary by Zipf's law. Half of the time it draws in the topic's
// own order, and otherwise in the order that all topics share.
func (r source) word(topic []int) int {
	rank := int(math.Pow(float64(len(topic)+1), r.Float64())) - 1
	if rank >= 20 && r.IntN(2) == 0 {
		return topic[rank]
	}
	return rank
}

func (r source) topics(count, vocabulary int) (orders [][]int) {
	for range count {
		orders = append(orders, r.Perm(vocabulary))
	}
	return orders
}

// documents has the counts of 4,000 words in texts on eight topics, scaled to unit length.
func documents() *data {
	r, x, y := newSource(10), &compressed{width: 4000}, numbers(8)
	topics := r.topics(y.width, x.width)
	return generate(60000, 10000, func() {
		topic, seen, squares := r.IntN(len(topics)), map[int]float64{}, 0.0
		for range 10 + r.IntN(40) {
			word := r.word(topics[topic])
			squares += 2*seen[word] + 1
			seen[word]++
		}
		words, values := slices.Sorted(maps.Keys(seen)), numbers(1)
		for _, word := range words {
			values.add(seen[word] / math.Sqrt(squares))
		}
		x.columns, x.values = append(x.columns, words), append(x.values, values.values)
		y.addOneHot(topic, len(topics))
	}, x, y)
}

const phraseWords = 1000

// phrases has twelve words, each a column, on one of six topics.
func phrases() *data {
	r, y := newSource(11), numbers(6)
	topics := r.topics(y.width, phraseWords)
	var words []column
	for range 12 {
		words = append(words, indices())
	}
	return generate(60000, 10000, func() {
		topic := r.IntN(len(topics))
		for _, c := range words {
			c.(*dense[int]).add(float64(r.word(topics[topic])))
		}
		y.addOneHot(topic, len(topics))
	}, append(words, y)...)
}

// markedSums has twelve steps, each a number and a mark. The target is the sum of the
// marked numbers, with the sign changed at every mark.
func markedSums() *data {
	r, y := newSource(12), numbers(1)
	var steps []column
	for range 12 {
		steps = append(steps, numbers(2))
	}
	return generate(20000, 3000, func() {
		sum := 0.0
		for _, c := range steps {
			value, mark := r.NormFloat64(), float64(r.label(-1))
			c.(*dense[float32]).add(value, mark)
			if mark == 1 {
				sum = value - sum
			}
		}
		y.add(sum + 0.05*r.NormFloat64())
	}, append(steps, y)...)
}

const letters, sentenceLength = 16, 12

// language returns a source of texts that have more than the given number of letters. They spell
// made-up words, each of which has four that can come next.
func (r source) language(length int) func() []int {
	spelling, next := make([][]int, 60), make([][]int, 60)
	for i := range spelling {
		for range 2 + r.IntN(4) {
			spelling[i] = append(spelling[i], 1+r.IntN(letters-1))
		}
		spelling[i], next[i] = append(spelling[i], 0), r.Perm(len(spelling))[:4]
	}
	return func() (text []int) {
		for word := r.IntN(len(spelling)); len(text) <= length; word = next[word][r.IntN(4)] {
			text = append(text, spelling[word]...)
		}
		return text
	}
}

// sentences has one-hot letters, and the letter that follows each.
var sentences = once(func() *data {
	draw, x, y := newSource(13).language(sentenceLength), numbers(sentenceLength*letters), numbers(sentenceLength*letters)
	return generate(10000, 1000, func() {
		text := draw()
		for i := range sentenceLength {
			x.addOneHot(text[i], letters)
			y.addOneHot(text[i+1], letters)
		}
	}, x, y)
})

// letterRuns has longer texts, as the letters' numbers.
func letterRuns() *data {
	draw, x, y := newSource(23).language(textLength), tokenRows(), tokenRows()
	return generate(10000, 300, func() {
		text := draw()
		x.values, y.values = append(x.values, text[:textLength]...), append(y.values, text[1:textLength+1]...)
	}, x, y)
}
