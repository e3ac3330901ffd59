package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func read(t *testing.T, content string) (string, error) {
	path := filepath.Join(t.TempDir(), "text")
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestEveryFormGivesOneText(t *testing.T) {
	for _, content := range []string{
		"a\né", "a\r\né", "a\ré", "\uFEFFa\n\uFEFFé", "\xff\xfea\x00\r\x00\n\x00\xe9\x00", "\xfe\xff\x00a\x00\n\x00\xe9",
	} {
		if got, err := read(t, content); got != "a\né" || err != nil {
			t.Errorf("%q gave %q, %v", content, got, err)
		}
	}
}

func TestOtherEncodingsAreRefused(t *testing.T) {
	for content, want := range map[string]string{"a\r\ncaf\xe9": "line 2 is not UTF-8", "a\x00b\x00": "line 1 has a zero byte"} {
		if _, err := read(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", content, err)
		}
	}
}
