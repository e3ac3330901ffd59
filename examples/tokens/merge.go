package tokens

import (
	"cmp"
	"container/heap"

	"github.com/sugarme/tokenizer/model/bpe"
)

// merger applies BPE's merges to words. The library's own loop takes equal merges
// in no fixed order, where Python takes the leftmost, and needs quadratic time.
type merger struct {
	merges  bpe.Merges
	symbols []bpe.Symbol // a linked list, in which a symbol merged away has no length
	queue   queue
}

func (m *merger) appendIDs(ids []int, word string, byteIDs *[256]int) []int {
	m.symbols = m.symbols[:0]
	for i := range len(word) {
		m.symbols = append(m.symbols, bpe.Symbol{C: byteIDs[word[i]], Prev: i - 1, Next: i + 1, Len: 1})
	}
	for at := range m.symbols {
		m.offer(at)
	}
	for len(m.queue) > 0 {
		best := heap.Pop(&m.queue).(candidate)
		merge, ok := m.mergeAt(best.at)
		if !ok || merge.Rank != best.rank {
			continue // a neighbour was merged first
		}
		left := &m.symbols[best.at]
		right := &m.symbols[left.Next]
		left.MergeWith(right, merge.NewId)
		right.Len = 0
		if left.Next < len(m.symbols) {
			m.symbols[left.Next].Prev = best.at
		}
		m.offer(left.Prev)
		m.offer(best.at)
	}
	for at := 0; at < len(m.symbols); at = m.symbols[at].Next {
		ids = append(ids, m.symbols[at].C)
	}
	return ids
}

// mergeAt looks up the merge of a symbol with the next.
func (m *merger) mergeAt(at int) (bpe.PairVal, bool) {
	if at < 0 || m.symbols[at].Len == 0 || m.symbols[at].Next == len(m.symbols) {
		return bpe.PairVal{}, false
	}
	left := m.symbols[at]
	merge, ok := m.merges[bpe.Pair{C1: left.C, C2: m.symbols[left.Next].C}]
	return merge, ok
}

func (m *merger) offer(at int) {
	if merge, ok := m.mergeAt(at); ok {
		heap.Push(&m.queue, candidate{merge.Rank, at})
	}
}

type candidate struct{ rank, at int }

type queue []candidate

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return cmp.Or(q[i].rank-q[j].rank, q[i].at-q[j].at) < 0 }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(c any)        { *q = append(*q, c.(candidate)) }

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
