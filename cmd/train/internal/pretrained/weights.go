package pretrained

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

const weightsFile, configFile = "model.safetensors", "config.json"

// Files is those that Export writes.
var Files = []string{weightsFile, configFile}

// Export writes a model into a folder.
func Export(dir string, c models.Config, params G.Nodes) error {
	if err := writeConfig(filepath.Join(dir, configFile), c); err != nil {
		return err
	}
	return optim.SaveWeights(filepath.Join(dir, weightsFile), params)
}

// Load sets the parameters from a file, an index of shards or a folder. It leaves the head as it is, and
// says so, if theirs is for another number of classes or if they have none.
func Load(path string, params G.Nodes) (newHead bool, err error) {
	body, head := params[:len(params)-2], params[len(params)-2:]
	var theirHead []string
	missing, extra, err := optim.LoadRenamedWeights(path, body, func(name string) string {
		if name == head[0].Name() || name == head[1].Name() {
			theirHead = append(theirHead, name)
			return ""
		}
		return name
	})
	if err != nil {
		return false, err
	}
	for _, p := range head {
		if theirHead != nil && !slices.Contains(theirHead, p.Name()) {
			missing = append(missing, p.Name())
		}
	}
	var problems []string
	if len(missing) > 0 {
		problems = append(problems, "it lacks "+some(missing))
	}
	if len(extra) > 0 {
		problems = append(problems, Model+" has no place for "+some(extra))
	}
	if problems != nil {
		return false, fmt.Errorf("%s is not a %s: %s", path, Model, strings.Join(problems, ", and "))
	}
	// Another number of classes changes the shapes of both. If only one fails, the file is at fault.
	_, _, weightErr := optim.LoadSomeWeights(path, head[:1])
	_, _, biasErr := optim.LoadSomeWeights(path, head[1:])
	if newHead = weightErr != nil && biasErr != nil; !newHead {
		err = cmp.Or(weightErr, biasErr)
	}
	return newHead, err
}

// some lists the first few names.
func some(names []string) string {
	const most = 3
	if len(names) > most {
		return fmt.Sprintf("%.80q and %d more", names[:most], len(names)-most)
	}
	return fmt.Sprintf("%.80q", names)
}
