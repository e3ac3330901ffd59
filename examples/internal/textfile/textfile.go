// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// Read returns the text of a file in UTF-8, or in UTF-16 with a byte-order mark. Its lines end in \n,
// whatever they end in there. Another encoding is an error, because a guess would spoil words unseen.
func Read(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	if bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff}) {
		if data, err = unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
	}
	// Files that were joined have a byte-order mark where each began.
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\uFEFF", "").Replace(string(data))
	number := 0
	for line := range strings.Lines(text) {
		number++
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("%s: line %d is not UTF-8: save the file as plain text in UTF-8", path, number)
		}
		if strings.Contains(line, "\x00") {
			return "", fmt.Errorf("%s: line %d has a zero byte: save the file as plain text in UTF-8", path, number)
		}
	}
	return text, nil
}
