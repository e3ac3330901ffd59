package tokens

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestOnlyExamplesBuildTheTokenizer(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-e", "-deps", "./optim", "./hvp", "./models/...", "./cmd/train")
	list.Dir, list.Stderr = "../..", t.Output()
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := strings.Fields(string(out))
	if !slices.Contains(packages, "gorgonia.org/gorgonia") {
		t.Fatalf("the list lacks even gorgonia: %v", packages)
	}
	for _, path := range packages {
		for _, library := range []string{"github.com/sugarme/", "github.com/emirpasic/gods", "github.com/schollz/progressbar/v2"} {
			if strings.HasPrefix(path, library) {
				t.Errorf("%s is built for users of the library", path)
			}
		}
	}
}
