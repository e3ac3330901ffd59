package tokens

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/sugarme/tokenizer/model/bpe"
	"github.com/sugarme/tokenizer/pretokenizer"
)

// byteLevel is GPT-2's tokenizer.
type byteLevel struct {
	byteIDs     [256]int
	merges      bpe.Merges
	prefixSpace bool
	verbatim    map[string]bool // added tokens, which are not spelled in bytes
}

func newByteLevel(s *spec) (kind, map[string]int, error) {
	if err := need(s, "none", "ByteLevel", "ByteLevel"); err != nil {
		return nil, nil, err
	}
	m := &s.Model
	if m.Dropout != 0 || m.Prefix != "" || m.Suffix != "" || m.IgnoreMerges || !valueOr(s.PreTokenizer.UseRegex, true) {
		return nil, nil, errors.New("BPE is not supported with dropout, continuing_subword_prefix, end_of_word_suffix or ignore_merges, or without use_regex")
	}
	var vocab map[string]int
	if err := json.Unmarshal(m.Vocab, &vocab); err != nil {
		return nil, nil, fmt.Errorf("the vocabulary: %w", err)
	}
	merges, err := readMerges(m.Merges, vocab)
	if err != nil {
		return nil, nil, err
	}
	b := &byteLevel{merges: merges, prefixSpace: valueOr(s.PreTokenizer.PrefixSpace, true), verbatim: map[string]bool{}}
	for i := range b.byteIDs {
		id, ok := vocab[pretokenizer.BytesChar[byte(i)]]
		if !ok {
			return nil, nil, fmt.Errorf("BPE with no token for the byte %#02x is not supported", i)
		}
		b.byteIDs[i] = id
	}
	for _, a := range s.Added {
		_, spelled := vocab[a.Content]
		b.verbatim[a.Content] = !spelled || strings.Contains(a.Content, " ")
	}
	return b, vocab, nil
}

// readMerges takes both the old form, "a b", and the new, ["a", "b"].
func readMerges(raw []json.RawMessage, vocab map[string]int) (bpe.Merges, error) {
	lines := make([]string, len(raw))
	for i, entry := range raw {
		var pair []string
		if json.Unmarshal(entry, &pair) == nil {
			lines[i] = strings.Join(pair, " ")
		} else if err := json.Unmarshal(entry, &lines[i]); err != nil {
			return nil, fmt.Errorf("the merge %s: %w", entry, err)
		}
		// The library would skip such a merge in silence.
		for token := range strings.SplitSeq(lines[i], " ") {
			if _, ok := vocab[token]; !ok {
				return nil, fmt.Errorf("the merge %s has a token that is not in the vocabulary", entry)
			}
		}
	}
	merges, err := bpe.CreateMerges(vocab, lines)
	if err != nil {
		return nil, err
	}
	return *merges, nil
}

func (b *byteLevel) normalize(text string) string { return text }

func (b *byteLevel) appendIDs(ids []int, text string) ([]int, error) {
	if b.prefixSpace && text[0] != ' ' {
		text = " " + text
	}
	m := merger{merges: b.merges}
	for text != "" {
		n := wordLength(text)
		ids = m.appendIDs(ids, text[:n], &b.byteIDs)
		text = text[n:]
	}
	return ids, nil
}

// wordLength matches GPT-2's pattern, whose lookahead Go's regexp lacks:
//
//	's|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+
func wordLength(text string) int {
	for _, ending := range [...]string{"'s", "'t", "'re", "'ve", "'m", "'ll", "'d"} {
		if strings.HasPrefix(text, ending) {
			return len(ending)
		}
	}
	start := 0
	if text[0] == ' ' && len(text) > 1 {
		start = 1
	}
	first, _ := utf8.DecodeRuneInString(text[start:])
	class, last := classOf(first), 0
	for at, r := range text[start:] {
		if classOf(r) == class {
			last = start + at
		} else if class == space && last > 0 {
			return last // the last space is left for the next word
		} else {
			return start + at
		}
	}
	return len(text)
}

func (b *byteLevel) join(tokens []string) string {
	parts := pretokenizer.NewByteLevel().DecodeChain(tokens)
	for i, token := range tokens {
		if b.verbatim[token] {
			parts[i] = token
		}
	}
	return strings.Join(parts, "")
}
