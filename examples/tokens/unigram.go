package tokens

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// wordStart stands for the space before a word.
const wordStart = "▁"

// unigram is SentencePiece's tokenizer, as XLM-RoBERTa sets it up.
type unigram struct {
	charsMap
	ids          map[string]int
	scores       []float64
	longest      int // token, in bytes
	unknown      int
	unknownScore float64
}

func newUnigram(s *spec) (kind, map[string]int, error) {
	if err := need(s, "Precompiled", "WhitespaceSplit+Metaspace", "Metaspace"); err != nil {
		return nil, nil, err
	}
	m, meta := &s.Model, s.PreTokenizer.Steps[1]
	if meta.Replacement != wordStart || cmp.Or(meta.PrependScheme, "always") != "always" || !valueOr(meta.PrefixSpace, true) || !valueOr(meta.Split, true) {
		return nil, nil, errors.New("a Metaspace that does not start every word with " + wordStart + " is not supported")
	}
	var entries [][2]json.RawMessage
	if err := json.Unmarshal(m.Vocab, &entries); err != nil {
		return nil, nil, fmt.Errorf("the vocabulary: %w", err)
	}
	if m.ByteFallback || m.UnknownID == nil || *m.UnknownID < 0 || *m.UnknownID >= len(entries) {
		return nil, nil, errors.New("a Unigram with byte_fallback or with no valid unk_id is not supported")
	}
	chars, err := newCharsMap(s.Normalizer.CharsMap)
	if err != nil {
		return nil, nil, err
	}
	u := &unigram{charsMap: chars, ids: map[string]int{}, scores: make([]float64, len(entries)), unknown: *m.UnknownID}
	for id, entry := range entries {
		var token string
		if err := cmp.Or(json.Unmarshal(entry[0], &token), json.Unmarshal(entry[1], &u.scores[id])); err != nil {
			return nil, nil, fmt.Errorf("token %d of the vocabulary: %w", id, err)
		}
		u.ids[token], u.longest = id, max(u.longest, len(token))
	}
	u.unknownScore = slices.Min(u.scores) - 10 // SentencePiece's penalty
	return u, u.ids, nil
}

func (u *unigram) appendIDs(ids []int, text string) ([]int, error) {
	for field := range strings.FieldsSeq(text) {
		for word := range strings.SplitSeq(strings.TrimPrefix(field, wordStart), wordStart) {
			ids = u.appendWord(ids, wordStart+word)
		}
	}
	return ids, nil
}

// appendWord finds the tokens with the best sum of scores. The library's search
// adds a bonus for length, and never tries tokens of more than 20 bytes.
func (u *unigram) appendWord(ids []int, word string) []int {
	type path struct {
		score     float64
		start, id int // of the last token
	}
	best := slices.Repeat([]path{{score: math.Inf(-1)}}, len(word)+1)
	best[0].score = 0
	for start, r := range word {
		try := func(end, id int, score float64) {
			if score += best[start].score; score > best[end].score {
				best[end] = path{score, start, id}
			}
		}
		next := start + utf8.RuneLen(r)
		if _, ok := u.ids[word[start:next]]; !ok {
			try(next, u.unknown, u.unknownScore)
		}
		for end := next; end <= min(start+u.longest, len(word)); end++ {
			if id, ok := u.ids[word[start:end]]; ok {
				try(end, id, u.scores[id])
			}
		}
	}
	first := len(ids)
	for end := len(word); end > 0; end = best[end].start {
		// A run of unknown characters is one token.
		if id := best[end].id; id != u.unknown || len(ids) == first || ids[len(ids)-1] != id {
			ids = append(ids, id)
		}
	}
	slices.Reverse(ids[first:])
	return ids
}

func (u *unigram) join(tokens []string) string {
	return strings.ReplaceAll(strings.TrimPrefix(strings.Join(tokens, ""), wordStart), wordStart, " ")
}
