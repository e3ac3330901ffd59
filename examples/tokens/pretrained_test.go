package tokens

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/examples/hub"
)

func TestPretrainedAgreesWithPython(t *testing.T) {
	if os.Getenv("CURVOPT_HUB") == "" {
		t.Skip("set CURVOPT_HUB=1 to download a model of 90 MB")
	}
	folder, err := hub.Folder(t.Context(), "sentence-transformers/all-MiniLM-L6-v2", t.Output())
	if errors.Is(err, hub.ErrUnreachable) {
		t.Skipf("this test needs the Hugging Face hub: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	tokenizer := load(t, folder)
	for text, want := range map[string][]int{
		"The optimizer doesn't overshoot.":           {101, 1996, 23569, 27605, 6290, 2987, 1005, 1056, 15849, 23416, 1012, 102},
		"A naïve café in Zürich,\r\n\t中文 😀":          {101, 1037, 15743, 7668, 1999, 10204, 1010, 1746, 1861, 100, 102},
		"Fill the [MASK] with 3.14 preconditioners!": {101, 6039, 1996, 103, 2007, 1017, 1012, 2403, 3653, 8663, 20562, 2545, 999, 102},
		"": {101, 102},
	} {
		if got := encode(t, tokenizer, text, 0); !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}
