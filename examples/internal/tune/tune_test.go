package tune

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPadded(t *testing.T) {
	for length, want := range map[int]int{1: 16, 16: 16, 17: 24, 24: 24, 25: 32, 33: 48, 49: 64, 96: 96, 97: 100} {
		if got := Padded(length, 100); got != want {
			t.Errorf("%d became %d, want %d", length, got, want)
		}
	}
}

func TestReserveLeavesTheFolderEmpty(t *testing.T) {
	out := filepath.Join(t.TempDir(), "a", "b")
	for range 2 {
		if err := Reserve(out); err != nil {
			t.Fatal(err)
		}
	}
}

func TestReserveRefusesAReadOnlyFolder(t *testing.T) {
	out := t.TempDir()
	if err := os.Chmod(out, 0o555); err != nil {
		t.Fatal(err)
	}
	if os.Mkdir(filepath.Join(out, "a"), 0o755) == nil {
		t.Skip("this user can write to any folder")
	}
	if err := Reserve(out); err == nil || !strings.Contains(err.Error(), "cannot write") {
		t.Errorf("got %v", err)
	}
}
