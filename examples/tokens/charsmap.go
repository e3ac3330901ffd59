package tokens

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/rivo/uniseg"
	"github.com/sugarme/tokenizer/spm"
)

// charsMap is SentencePiece's table of replacements. It is applied here because
// the library's normalizer writes an accent as the text U+0301.
type charsMap struct{ table *spm.Precompiled }

func newCharsMap(data []byte) (charsMap, error) {
	if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
		return charsMap{}, errors.New("precompiled_charsmap is cut short")
	}
	table, err := spm.NewPrecompiledFrom(data)
	return charsMap{table}, err
}

func (c charsMap) normalize(text string) string {
	var out strings.Builder
	replace := func(chars string) bool {
		found := c.table.Trie.CommonPrefixSearch([]byte(chars))
		if len(found) == 0 {
			return false
		}
		replacement, _, _ := strings.Cut(c.table.Normalized[found[0]:], "\x00")
		out.WriteString(replacement)
		return true
	}
	text = strings.ToValidUTF8(text, "\ufffd")
	for state := -1; text != ""; {
		var cluster string
		cluster, text, _, state = uniseg.FirstGraphemeClusterInString(text, state)
		// Python looks up only short clusters whole.
		if len(cluster) < 6 && replace(cluster) {
			continue
		}
		for _, r := range cluster {
			if !replace(string(r)) {
				out.WriteRune(r)
			}
		}
	}
	return out.String()
}
