package datasets

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// idxNames is the files of MNIST and of the sets that copy its layout.
var idxNames = [4]string{"train-images-idx3-ubyte", "train-labels-idx1-ubyte", "t10k-images-idx3-ubyte", "t10k-labels-idx1-ubyte"}

// idxClasses is the least that files with just those names have, since a part of MNIST may lack a digit.
const idxClasses = 10

// idxName matches those names with a prefix, as EMNIST's are. Some unpackers turn a dash into a dot.
var idxName = regexp.MustCompile(`^([^.].*)??(train|t10k|test)-(images[-.]idx3|labels[-.]idx1)-ubyte(\.gz)?$`)

var mnist = idxSource("mnist",
	[]string{"https://storage.googleapis.com/cvdf-datasets/mnist/", "https://ossci-datasets.s3.amazonaws.com/mnist/"},
	"440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
	"3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
	"8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6",
	"f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6")

// Fashion-MNIST is by Han Xiao, Kashif Rasul and Roland Vollgraf.
var fashionMNIST = idxSource("fashion-mnist",
	[]string{
		"https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
		"https://storage.googleapis.com/tensorflow/tf-keras-datasets/",
	},
	"3aede38d61863908ad78613f6a32ed271626dd12800ba2636569512369268a84",
	"a04f17134ac03560a47e3764e11b92fc97de4d1bfaf8ba1a3aa29af54cc90845",
	"346e55b948d973a97e58d2351dde16a484bd415d4595297633bb08f03db6a073",
	"67da17c76eaffca5446c3361aaab5c3cd6d1c2608764d35dfb1850b086bf8dd5")

func idxSource(name string, mirrors []string, sums ...string) source {
	s := source{name: name, mirrors: mirrors}
	for i, sum := range sums {
		s.files = append(s.files, download{name: idxNames[i] + ".gz", sha256: sum, maxBytes: 64 << 20})
	}
	return s
}

//go:embed sample/*.gz
var sample embed.FS

func loadSample(_ context.Context, opts Options) (*Data, error) {
	if opts.Path != "" {
		return nil, errors.New("mnist-sample is built in and takes no path: to read IDX files, choose mnist or fashion-mnist")
	}
	var paths [4]string
	for i, name := range idxNames {
		paths[i] = "sample/" + name + ".gz"
	}
	return readIDXSets(sample.Open, paths)
}

func idxLoader(s source) func(context.Context, Options) (*Data, error) {
	return func(ctx context.Context, opts Options) (data *Data, err error) {
		dir := opts.Path
		if dir == "" {
			if dir, err = s.fetch(ctx, opts); err != nil {
				return nil, err
			}
		}
		paths, err := findIDX(dir)
		if err != nil {
			return nil, err
		}
		return readIDXSets(openFile, paths)
	}
}

// findIDX returns the four files in a folder, or beside the one that is given.
// The last two are "" if there is no test set.
func findIDX(path string) (paths [4]string, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return paths, err
	}
	dir, given := path, ""
	if !info.IsDir() {
		dir, given = filepath.Dir(path), filepath.Base(path)
	}
	sets, err := idxSetsIn(dir, given)
	if err != nil {
		return paths, err
	}
	prefix, prefixes := "", slices.Sorted(maps.Keys(sets))
	switch match := idxName.FindStringSubmatch(given); {
	case given != "" && match == nil:
		return paths, fmt.Errorf("%s is none of the files %s: give the folder that holds them", path, strings.Join(idxNames[:], ", "))
	case given != "":
		prefix = match[1]
	case len(prefixes) > 1 && prefixes[0] != "":
		return paths, fmt.Errorf("%s holds several sets, whose names start with %s: give one of a set's files", dir, listed(prefixes))
	case len(prefixes) > 0:
		prefix = prefixes[0]
	}
	paths = sets[prefix]
	if i := slices.Index(paths[:], ""); i >= 0 && (i < 2 || paths[2]+paths[3] != "") {
		return paths, fmt.Errorf("%s has no file %s or %[2]s.gz", dir, prefix+idxNames[i])
	}
	return paths, nil
}

// idxSetsIn returns a folder's files by their prefix. Of two spellings, it takes the one given, or
// else the gzipped one.
func idxSetsIn(dir, given string) (map[string][4]string, error) {
	entries, err := os.ReadDir(dir)
	sets := map[string][4]string{}
	for _, entry := range entries {
		path, match := filepath.Join(dir, entry.Name()), idxName.FindStringSubmatch(entry.Name())
		if info, err := os.Stat(path); match == nil || err != nil || info.IsDir() {
			continue
		}
		paths, i := sets[match[1]], 0
		if match[2] != "train" {
			i = 2
		}
		if strings.HasPrefix(match[3], "labels") {
			i++
		}
		if paths[i] == "" || entry.Name() == given || paths[i]+".gz" == path && filepath.Base(paths[i]) != given {
			paths[i] = path
		}
		sets[match[1]] = paths
	}
	return sets, err
}

func readIDXSets(open opener, paths [4]string) (*Data, error) {
	train, err := readIDXPair(open, paths[0], paths[1])
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(filepath.Base(paths[0]), "train-images") {
		train.classes = max(train.classes, idxClasses)
	}
	if paths[2] == "" {
		return &Data{Train: train}, nil
	}
	test, err := readIDXPair(open, paths[2], paths[3])
	if err != nil {
		return nil, err
	}
	if !slices.Equal(train.shape, test.shape) {
		return nil, fmt.Errorf("the images in %s have size %v, but those in %s have size %v", paths[2], test.shape[1:], paths[0], train.shape[1:])
	}
	train.classes = max(train.classes, test.classes)
	test.classes = train.classes
	return &Data{Train: train, Test: test}, nil
}
