// Package tokens turns text into the ids that Python's transformers gives, for
// WordPiece (BERT), byte-level BPE (GPT-2, RoBERTa) and Unigram (XLM-RoBERTa).
//
// It calls the parts of github.com/sugarme/tokenizer one by one, because that
// library's whole pipeline gives other ids. A stage written here says why.
package tokens

import (
	"fmt"
	"path/filepath"
	"slices"
)

// Tokenizer is a model's tokenizer. It is safe for concurrent use.
type Tokenizer struct {
	kind          kind
	ids           map[string]int
	tokens        map[int]string
	raw, normal   addedTokens // found before and after the text is normalized
	before, after []int       // the special tokens around a text
	keepEnd       bool        // whether truncation drops a text's start
}

// kind is the stages that differ between families of tokenizers.
type kind interface {
	normalize(text string) string
	// appendIDs takes normalized text with no added token in it.
	appendIDs(ids []int, text string) ([]int, error)
	join(tokens []string) string
}

// Load reads tokenizer.json in folder, and the settings of tokenizer_config.json
// that overrule it. A tokenizer whose ids would not be Python's is an error.
func Load(folder string) (*Tokenizer, error) {
	s, err := readSpec(folder)
	if err != nil {
		return nil, err
	}
	t, err := build(s)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(folder, "tokenizer.json"), err)
	}
	return t, nil
}

func build(s *spec) (_ *Tokenizer, err error) {
	defer catch(&err)
	t := &Tokenizer{ids: map[string]int{}, tokens: map[int]string{}, keepEnd: s.keepEnd}
	var vocab map[string]int
	switch name := s.Model.name(); name {
	case "WordPiece":
		t.kind, vocab, err = newWordPiece(s)
	case "BPE":
		t.kind, vocab, err = newByteLevel(s)
	case "Unigram":
		t.kind, vocab, err = newUnigram(s)
	default:
		err = fmt.Errorf("the model %q is not supported, only WordPiece, byte-level BPE and Unigram", name)
	}
	if err != nil {
		return nil, err
	}
	for token, id := range vocab {
		t.ids[token], t.tokens[id] = id, token
	}
	for _, a := range s.Added {
		t.ids[a.Content], t.tokens[a.ID] = a.ID, a.Content
		switch {
		case a.SingleWord:
			return nil, fmt.Errorf("the added token %q has single_word, which is not supported", a.Content)
		case a.Normalized:
			a.Content = t.kind.normalize(a.Content)
			t.normal.add(a)
		default:
			t.raw.add(a)
		}
	}
	if t.before, t.after, err = s.Processor.frame(); err != nil {
		return nil, err
	}
	return t, nil
}

// Encode returns the ids of text with the model's special tokens, never padded.
// If most is not 0, the text is cut so that there are at most that many ids.
//
// Byte-level BPE keeps bytes that are not UTF-8. The others read them as U+FFFD.
func (t *Tokenizer) Encode(text string, most int) (_ []int, err error) {
	defer catch(&err)
	room := most - len(t.before) - len(t.after)
	if most != 0 && room < 0 {
		return nil, fmt.Errorf("a limit of %d tokens is less than the model's %d special tokens", most, most-room)
	}
	ids, err := t.raw.appendIDs(nil, text, func(ids []int, part string) ([]int, error) {
		return t.normal.appendIDs(ids, t.kind.normalize(part), t.kind.appendIDs)
	})
	if err != nil {
		return nil, err
	}
	if most != 0 && len(ids) > room {
		if t.keepEnd {
			ids = ids[len(ids)-room:]
		}
		ids = ids[:room]
	}
	return slices.Concat(t.before, ids, t.after), nil
}

// Decode returns the text of ids, special tokens included and unknown ids left
// out. Byte-level ids may end inside a character, which the next ids complete.
func (t *Tokenizer) Decode(ids []int) string {
	tokens := make([]string, 0, len(ids))
	for _, id := range ids {
		if token, ok := t.tokens[id]; ok {
			tokens = append(tokens, token)
		}
	}
	return t.kind.join(tokens)
}

// ID returns the id of a token as tokenizer.json spells it, such as [PAD].
func (t *Tokenizer) ID(token string) (int, bool) {
	id, ok := t.ids[token]
	return id, ok
}

// catch turns a panic into an error, as the library trusts its tables.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the tokenizer failed: %v", cause)
	}
}
