package tokens

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var kinds = []string{"wordpiece", "bpe", "unigram"}

func load(t *testing.T, folder string) *Tokenizer {
	t.Helper()
	tokenizer, err := Load(folder)
	if err != nil {
		t.Fatal(err)
	}
	return tokenizer
}

func tiny(t *testing.T, kind string) *Tokenizer { return load(t, filepath.Join("testdata", kind)) }

func encode(t *testing.T, tokenizer *Tokenizer, text string, most int) []int {
	t.Helper()
	ids, err := tokenizer.Encode(text, most)
	if err != nil {
		t.Fatal(err)
	}
	return ids
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
}

// edited returns a folder with a tiny tokenizer whose fields are overlaid by patch.
func edited(t *testing.T, kind, patch string) string {
	t.Helper()
	var file, changes map[string]any
	if err := readJSON(filepath.Join("testdata", kind, "tokenizer.json"), &file); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(patch), &changes); err != nil {
		t.Fatal(err)
	}
	overlay(file, changes)
	data, err := json.Marshal(file)
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	write(t, filepath.Join(folder, "tokenizer.json"), data)
	return folder
}

func overlay(object, changes map[string]any) {
	for key, value := range changes {
		old, wasObject := object[key].(map[string]any)
		if inner, isObject := value.(map[string]any); isObject && wasObject {
			overlay(old, inner)
		} else {
			object[key] = value
		}
	}
}

func TestAgreesWithPython(t *testing.T) {
	var cases []struct {
		Kind, Text, Decoded string
		IDs, Cut            []int
		Most                int
	}
	if err := readJSON("testdata/reference.json", &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases, %v", len(cases), err)
	}
	for _, c := range cases {
		tokenizer := tiny(t, c.Kind)
		if got := encode(t, tokenizer, c.Text, 0); !slices.Equal(got, c.IDs) {
			t.Errorf("%s, %q: got %v, want %v", c.Kind, c.Text, got, c.IDs)
		}
		if got := encode(t, tokenizer, c.Text, c.Most); !slices.Equal(got, c.Cut) {
			t.Errorf("%s, %q cut: got %v, want %v", c.Kind, c.Text, got, c.Cut)
		}
		if got := tokenizer.Decode(c.IDs); got != c.Decoded {
			t.Errorf("%s: decoded %q, want %q", c.Kind, got, c.Decoded)
		}
	}
}

func FuzzRoundTrip(f *testing.F) {
	tokenizer, err := Load("testdata/bpe")
	if err != nil {
		f.Fatal(err)
	}
	for _, text := range []string{"", "  it's\r\n\n 中文😀<|endoftext|> new word", "a\xff\xe4\xb8 \xc3"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "<eat>") {
			t.Skip("this token swallows the spaces after it")
		}
		if got := tokenizer.Decode(encode(t, tokenizer, text, 0)); got != text {
			t.Errorf("got %q, want %q", got, text)
		}
	})
}

func TestInvalidUTF8(t *testing.T) {
	for _, kind := range []string{"wordpiece", "unigram"} {
		tokenizer := tiny(t, kind)
		got, want := encode(t, tokenizer, "the\xffhill \xe4\xb8", 0), encode(t, tokenizer, "the\ufffdhill \ufffd", 0)
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", kind, got, want)
		}
	}
}

func TestLongTextIsNotQuadratic(t *testing.T) {
	text := strings.Repeat("a", 100_000) + strings.Repeat(" ", 100_000) + strings.Repeat("the hill[SEP]<s>", 10_000)
	for _, kind := range kinds {
		start := time.Now()
		ids := encode(t, tiny(t, kind), text, 0)
		if took := time.Since(start); len(ids) < 20_000 || took > 20*time.Second {
			t.Errorf("%s: %d ids in %v", kind, len(ids), took)
		}
	}
}

func TestLimits(t *testing.T) {
	tokenizer := tiny(t, "wordpiece")
	if got := tokenizer.Decode(encode(t, tokenizer, "the hill", 2)); got != "[CLS] [SEP]" {
		t.Errorf("got %q", got)
	}
	for _, most := range []int{-1, 1} {
		if ids, err := tokenizer.Encode("the hill", most); err == nil {
			t.Errorf("a limit of %d gave %v", most, ids)
		}
	}
}

func TestID(t *testing.T) {
	tokenizer := tiny(t, "wordpiece")
	if id, ok := tokenizer.ID("[MASK]"); id != 4 || !ok {
		t.Errorf("[MASK] gave %d, %v", id, ok)
	}
	if id, ok := tokenizer.ID("<mask>"); ok {
		t.Errorf("<mask> gave %d", id)
	}
	if got := tokenizer.Decode([]int{-1, 4, 1 << 20}); got != "[MASK]" {
		t.Errorf("unknown ids gave %q", got)
	}
}

func TestConfigOverrules(t *testing.T) {
	for _, c := range []struct {
		kind, config, text string
		most               int
		want               string
	}{
		{"wordpiece", `{"do_lower_case":false}`, "The hill", 0, "[CLS] [UNK] hill [SEP]"},
		{"wordpiece", `{"do_lower_case":false,"tokenizer_class":"PreTrainedTokenizerFast"}`, "The", 0, "[CLS] the [SEP]"},
		{"wordpiece", `{"strip_accents":false}`, "café", 0, "[CLS] [UNK] [SEP]"},
		{"wordpiece", `{"tokenize_chinese_chars":false}`, "a中", 0, "[CLS] [UNK] [SEP]"},
		{"wordpiece", `{"truncation_side":"left"}`, "the a", 3, "[CLS] a [SEP]"},
		{"bpe", `{"add_prefix_space":true}`, "the", 0, " the"},
	} {
		folder := edited(t, c.kind, "{}")
		write(t, filepath.Join(folder, "tokenizer_config.json"), []byte(c.config))
		tokenizer := load(t, folder)
		if got := tokenizer.Decode(encode(t, tokenizer, c.text, c.most)); got != c.want {
			t.Errorf("%s: got %q, want %q", c.config, got, c.want)
		}
	}
}

func TestOldFiles(t *testing.T) {
	for _, kind := range kinds {
		got := encode(t, load(t, edited(t, kind, `{"model":{"type":null}}`)), "the hill", 0)
		if want := encode(t, tiny(t, kind), "the hill", 0); !slices.Equal(got, want) {
			t.Errorf("%s with no type: got %v, want %v", kind, got, want)
		}
	}
	tokenizer := load(t, edited(t, "bpe", `{"model":{"merges":["a a"]}}`))
	if id, _ := tokenizer.ID("aa"); !slices.Equal(encode(t, tokenizer, "aaaa", 0), []int{id, id}) {
		t.Error("a merge written as one string was not applied")
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{"wordpiece", `{"model":{"type":"WordLevel"}}`, "WordLevel"},
		{"wordpiece", `{"model":{"unk_token":"<?>"}}`, "<?>"},
		{"wordpiece", `{"pre_tokenizer":{"type":"Whitespace"}}`, "Whitespace"},
		{"wordpiece", `{"post_processor":{"single":[]}}`, "template"},
		{"wordpiece", `{"added_tokens":[{"id":4,"content":"x","single_word":true}]}`, "single_word"},
		{"bpe", `{"normalizer":{"type":"NFC"}}`, "NFC"},
		{"bpe", `{"decoder":{"type":"Fuse"}}`, "Fuse"},
		{"bpe", `{"post_processor":{"type":"Sequence"}}`, "Sequence"},
		{"bpe", `{"model":{"dropout":0.1}}`, "dropout"},
		{"bpe", `{"model":{"merges":["a missing"]}}`, "a missing"},
		{"unigram", `{"model":{"byte_fallback":true}}`, "byte_fallback"},
		{"unigram", `{"normalizer":{"precompiled_charsmap":"AQAAAA=="}}`, "cut short"},
	} {
		if _, err := Load(edited(t, c[0], c[1])); !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%s gave %v", c[1], err)
		}
	}
	if _, err := Load(t.TempDir()); !strings.Contains(fmt.Sprint(err), "tokenizer.json") || !strings.Contains(fmt.Sprint(err), "save_pretrained") {
		t.Errorf("an empty folder gave %v", err)
	}
}

func TestPanicsBecomeErrors(t *testing.T) {
	// The library indexes past the end of an empty trie.
	const emptyTrie = `{"normalizer":{"precompiled_charsmap":"AAAAAA=="}`
	if _, err := Load(edited(t, "unigram", emptyTrie+"}")); !strings.Contains(fmt.Sprint(err), "out of range") {
		t.Errorf("Load gave %v", err)
	}
	tokenizer := load(t, edited(t, "unigram", emptyTrie+`,"added_tokens":[]}`))
	if _, err := tokenizer.Encode("a", 0); !strings.Contains(fmt.Sprint(err), "out of range") {
		t.Errorf("Encode gave %v", err)
	}
}
