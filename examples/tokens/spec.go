package tokens

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// spec is tokenizer.json without its padding and truncation.
type spec struct {
	Added        []addedToken `json:"added_tokens"`
	Normalizer   stage        `json:"normalizer"`
	PreTokenizer stage        `json:"pre_tokenizer"`
	Model        model        `json:"model"`
	Processor    processor    `json:"post_processor"`
	Decoder      stage        `json:"decoder"`
	keepEnd      bool
}

// stage has the settings of every supported normalizer, pre-tokenizer and decoder.
type stage struct {
	Type          string  `json:"type"`
	Steps         []stage `json:"pretokenizers"`
	CleanText     bool    `json:"clean_text"`
	SplitChinese  bool    `json:"handle_chinese_chars"`
	StripAccents  *bool   `json:"strip_accents"`
	Lowercase     bool    `json:"lowercase"`
	CharsMap      []byte  `json:"precompiled_charsmap"`
	PrefixSpace   *bool   `json:"add_prefix_space"`
	UseRegex      *bool   `json:"use_regex"`
	Replacement   string  `json:"replacement"`
	PrependScheme string  `json:"prepend_scheme"`
	Split         *bool   `json:"split"`
	Prefix        string  `json:"prefix"`
	Cleanup       bool    `json:"cleanup"`
}

func (s stage) name() string {
	var steps []string
	for _, step := range s.Steps {
		steps = append(steps, step.name())
	}
	return cmp.Or(strings.Join(steps, "+"), s.Type, "none")
}

type model struct {
	Type         string            `json:"type"`
	Vocab        json.RawMessage   `json:"vocab"`
	Merges       []json.RawMessage `json:"merges"`
	Unknown      string            `json:"unk_token"`
	UnknownID    *int              `json:"unk_id"`
	Prefix       string            `json:"continuing_subword_prefix"`
	Suffix       string            `json:"end_of_word_suffix"`
	LongestWord  int               `json:"max_input_chars_per_word"`
	Dropout      float64           `json:"dropout"`
	ByteFallback bool              `json:"byte_fallback"`
	IgnoreMerges bool              `json:"ignore_merges"`
}

// name goes by the fields where, as in GPT-2's and BERT's files, there is no type.
func (m *model) name() string {
	switch {
	case m.Type != "":
		return m.Type
	case m.Merges != nil:
		return "BPE"
	case m.LongestWord > 0:
		return "WordPiece"
	case m.UnknownID != nil:
		return "Unigram"
	}
	return ""
}

func readSpec(folder string) (*spec, error) {
	var s spec
	if err := readJSON(filepath.Join(folder, "tokenizer.json"), &s); errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%w: in Python, AutoTokenizer's save_pretrained writes one from a model's older files", err)
	} else if err != nil {
		return nil, err
	}
	var config struct {
		Class        string `json:"tokenizer_class"`
		Lowercase    *bool  `json:"do_lower_case"`
		StripAccents *bool  `json:"strip_accents"`
		SplitChinese *bool  `json:"tokenize_chinese_chars"`
		PrefixSpace  *bool  `json:"add_prefix_space"`
		Side         string `json:"truncation_side"`
	}
	if err := readJSON(filepath.Join(folder, "tokenizer_config.json"), &config); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	s.keepEnd = config.Side == "left"
	// All classes of transformers but the generic one put these before tokenizer.json.
	if config.Class != "PreTrainedTokenizerFast" && config.Class != "TokenizersBackend" {
		n := &s.Normalizer
		n.Lowercase = valueOr(config.Lowercase, n.Lowercase)
		n.SplitChinese = valueOr(config.SplitChinese, n.SplitChinese)
		n.StripAccents = cmp.Or(config.StripAccents, n.StripAccents)
		s.PreTokenizer.PrefixSpace = cmp.Or(config.PrefixSpace, s.PreTokenizer.PrefixSpace)
	}
	return &s, nil
}

func readJSON(path string, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func valueOr(setting *bool, otherwise bool) bool {
	if setting == nil {
		return otherwise
	}
	return *setting
}

// need refuses stages other than those whose ids are known to be Python's.
func need(s *spec, normalizer, preTokenizer, decoder string) error {
	check := func(role string, got stage, want string) error {
		if got.name() == want {
			return nil
		}
		return fmt.Errorf("%s with the %s %s is not supported, only with %s", s.Model.name(), role, got.name(), want)
	}
	return cmp.Or(
		check("normalizer", s.Normalizer, normalizer),
		check("pre-tokenizer", s.PreTokenizer, preTokenizer),
		check("decoder", s.Decoder, decoder),
	)
}
