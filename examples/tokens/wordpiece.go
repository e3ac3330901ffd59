package tokens

import (
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sugarme/tokenizer/decoder"
	vocabulary "github.com/sugarme/tokenizer/model"
	"github.com/sugarme/tokenizer/model/wordpiece"
)

// wordPiece is BERT's tokenizer.
type wordPiece struct {
	settings     stage
	model        wordpiece.WordPiece
	decoder      *decoder.WordPieceDecoder
	prefix       string // of a piece inside a word
	unknown      int
	longestToken int // in bytes
	longestWord  int // in characters
}

func newWordPiece(s *spec) (kind, map[string]int, error) {
	if err := need(s, "BertNormalizer", "BertPreTokenizer", "WordPiece"); err != nil {
		return nil, nil, err
	}
	m := &s.Model
	var vocab vocabulary.Vocab
	if err := json.Unmarshal(m.Vocab, &vocab); err != nil {
		return nil, nil, fmt.Errorf("the vocabulary: %w", err)
	}
	if _, ok := vocab[m.Unknown]; !ok {
		return nil, nil, fmt.Errorf("the vocabulary lacks the unknown token %q", m.Unknown)
	}
	longest := 0
	for token := range vocab {
		longest = max(longest, len(token))
	}
	return &wordPiece{
		settings: s.Normalizer, prefix: m.Prefix, unknown: vocab[m.Unknown], longestToken: longest, longestWord: m.LongestWord,
		model: wordpiece.NewWordPieceBuilder().Vocab(&vocab).UnkToken(m.Unknown).
			ContinuingSubwordPrefix(m.Prefix).MaxInputCharsPerWord(m.LongestWord).Build(),
		decoder: decoder.NewWordPieceDecoder(s.Decoder.Prefix, s.Decoder.Cleanup),
	}, vocab, nil
}

// normalize stands in for the library's normalizer, which leaves the accent on é.
func (w *wordPiece) normalize(text string) string {
	s := &w.settings
	var clean strings.Builder
	for _, r := range text {
		switch {
		case s.CleanText && isControl(r):
		case s.CleanText && unicode.IsSpace(r):
			clean.WriteByte(' ')
		case s.SplitChinese && chinese.has(r):
			clean.WriteString(" " + string(r) + " ")
		default:
			clean.WriteRune(r)
		}
	}
	text = clean.String()
	if valueOr(s.StripAccents, s.Lowercase) {
		text = stripAccents(text)
	}
	if s.Lowercase {
		text = lowercase(text)
	}
	return text
}

func (w *wordPiece) appendIDs(ids []int, text string) ([]int, error) {
	for word := range bertWords(text) {
		if len(word) > w.longestToken {
			ids = w.appendLong(ids, word)
			continue
		}
		pieces, err := w.model.Tokenize(word)
		if err != nil {
			return nil, err
		}
		for _, piece := range pieces {
			ids = append(ids, piece.Id)
		}
	}
	return ids, nil
}

// appendLong tries no piece longer than a token. The library tries all, and takes
// many seconds for a megabyte of checksums.
func (w *wordPiece) appendLong(ids []int, word string) []int {
	if utf8.RuneCountInString(word) > w.longestWord {
		return append(ids, w.unknown)
	}
	first := len(ids)
	for prefix := ""; word != ""; prefix = w.prefix {
		window := prefix + word[:min(len(word), w.longestToken)]
		for end := len(window); ; end-- {
			if end == len(prefix) {
				return append(ids[:first], w.unknown)
			}
			if id, ok := w.model.TokenToId(window[:end]); ok {
				ids, word = append(ids, id), word[end-len(prefix):]
				break
			}
		}
	}
	return ids
}

// bertWords splits at spaces and around punctuation.
func bertWords(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for field := range strings.FieldsSeq(text) {
			start := 0
			for at, r := range field {
				if !isPunctuation(r) {
					continue
				}
				end := at + len(string(r))
				if start < at && !yield(field[start:at]) || !yield(field[at:end]) {
					return
				}
				start = end
			}
			if start < len(field) && !yield(field[start:]) {
				return
			}
		}
	}
}

func (w *wordPiece) join(tokens []string) string {
	return strings.Join(w.decoder.DecodeChain(tokens), "")
}
