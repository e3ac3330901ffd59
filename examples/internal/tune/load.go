// Package tune has the steps that the examples of fine-tuning share: loading a pretrained model, making
// its solver, and saving a folder that Python's transformers library loads.
package tune

import (
	"fmt"
	"io"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim"
)

// Load sets weights from a model's folder, whose names go through rename. Only the weights that are
// optional may be missing. It tells the log which those were, and which of the folder's it had no use for.
func Load(folder string, weights, optional G.Nodes, rename func(string) string, log io.Writer) error {
	missing, extra, err := optim.LoadRenamedWeights(folder, weights, rename)
	if err != nil {
		return err
	}
	needed := slices.DeleteFunc(slices.Clone(missing), func(name string) bool {
		return slices.ContainsFunc(optional, func(w *G.Node) bool { return w.Name() == name })
	})
	if len(needed) > 0 {
		return fmt.Errorf("%s lacks weights that its config.json calls for: %s", folder, few(needed))
	}
	if len(missing) > 0 {
		_, _ = fmt.Fprintln(log, "new weights:", few(missing))
	}
	if len(extra) > 0 {
		_, _ = fmt.Fprintln(log, "unused weights:", few(extra))
	}
	return nil
}

func few(names []string) string {
	const most = 6
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
