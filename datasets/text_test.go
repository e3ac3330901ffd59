package datasets

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"
)

func written(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func loadString(t testing.TB, kind, text string, opts Options) (*Data, error) {
	opts.Path = written(t, t.TempDir(), "file", text)
	return Load(t.Context(), kind, opts)
}

// describe gives a set's rows as "features → label", with a CSV file's as they were written.
func describe(t testing.TB, s *Set) string {
	t.Helper()
	x, _, err := s.Tensors(tensor.Float64)
	if err != nil {
		t.Fatal(err)
	}
	var rows []string
	for row := range slices.Chunk(x.Float64s(), s.width()) {
		for j := 0; s.schema != nil && s.schema.Columns != nil && j < len(row); j++ {
			row[j] = math.Round(1e9*(row[j]*s.schema.Columns[j].Deviation+s.schema.Columns[j].Mean))/1e9 + 0
		}
		text := fmt.Sprint(row)
		if s.Task() == Regression && s.Labelled() {
			text += fmt.Sprint(" → ", s.Target(len(rows)))
		} else if s.schema != nil && s.classes > 0 && s.Labelled() {
			text += " → " + s.schema.Classes[s.Label(len(rows))]
		}
		rows = append(rows, text)
	}
	return strings.Join(rows, "; ")
}

func utf16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

// savedAs returns a file as editors and systems save it.
func savedAs(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return []string{
		text, "\ufeff" + text, crlf, strings.ReplaceAll(text, "\n", "\r"), strings.TrimSuffix(text, "\n"),
		utf16(unicode.LittleEndian, unicode.UseBOM, crlf), utf16(unicode.BigEndian, unicode.UseBOM, text), utf16(unicode.LittleEndian, unicode.IgnoreBOM, text),
		"\n" + strings.ReplaceAll(text, "\n", " \n  \n"), "# it's \"odd, this\n" + text + "# the end, 1, 2\n",
		"Results of 2024, second try\n\n" + text, string(zipped([]byte(text))),
	}
}

type reading struct {
	text string
	opts Options
}

func expectReadings(t *testing.T, kind, want string, readings ...reading) {
	t.Helper()
	for _, r := range readings {
		for _, text := range savedAs(r.text) {
			if data, err := loadString(t, kind, text, r.opts); err != nil {
				t.Errorf("%q: %v", text, err)
			} else if got := describe(t, data.Train); got != want {
				t.Errorf("%q gives %s", text, got)
			}
		}
	}
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	expectReadings(t, "csv", "[1.5 -2] → café; [1200 0.25] → tea, iced; [3 4] → café",
		reading{text: "a,b,drink\n1.5,-2,café\n1200,.25,\"tea, iced\"\n3,4,café\n"},
		reading{text: "1.5,-2,café\n1200,.25,\"tea, iced\"\n3,4,café\n"},
		reading{text: "a;b;drink\n1,5;−2;café\n1200;0,250;tea, iced\n3;4;cafe\u0301\n"},
		reading{text: "a;b;drink\n1.5 l;-2;café\n1200 l;0,25;tea, iced\n3 l;4;café\n"},
		reading{text: "sep=;\nMenu;;\n;;\na;b;drink;\n1,5;-2;café;\n;;;\n1,2e3;0,25;tea, iced;\n3;4;café;\n"},
		reading{text: "drink\ta\tb\ncafé\t1,5\t-2\ntea, iced\t1200\t0,25\ncafé\t3\t4\n"},
		reading{text: "\"a\", \"b\" , \"drink\"\n\"1,5\", \"-2\", \"café\"\n\"1200\", \"0,25\", \"tea, iced\"\n3, 4, café\n"},
		reading{text: "a,b,drink,remark\n1.5,-2,café,seen\n1200,.25,\"tea, iced\",seen\n3,4,café,seen\n"},
		reading{text: ",a,b,drink\n0,1.5,-2,café\n1,1200,.25,\"tea, iced\"\n2,3,4,café\n"},
		reading{text: "\"a\",\"b\",\"drink\"\n\"1\",1.5,-2,café\n\"2\",1200,.25,\"tea, iced\"\n\"3\",3,4,café\n"},
		reading{text: "a,b,drink\n1.5,-2,café\n#9,9,milk\n1200,.25,\"tea, iced\"\na,b,drink\n3,4,café\n"},
		reading{"# a,Drink ,b\n1.5,café,-2\n1200,\"tea, iced\",.25\n3,café,4\n", Options{Label: "drink"}},
		reading{"2019,2020,drink\n1.5,-2,café\n1200,.25,\"tea, iced\"\n3,4,café\n", Options{Label: "drink"}},
		reading{"id|a|note|b|drink\nx|1.5|\"two\nlines\"|-2|café\ny|1200|5\" cup|.25|tea, iced\nz|3||4|café\n", Options{Label: "-1", Ignore: "1,note"}},
	)
	expectReadings(t, "csv", "[5 6] → 10; [7 8] → 9; [1 1] → 10",
		reading{text: "label,a,b\n10,5,6\n9,7,8\n1e1,1,1\n"},
		reading{text: "5 6 10\n7   8 9\n1 1 +10\n"},
		reading{"5,10,6\n7,9,8\n1,10,1\n", Options{Label: "2"}},
		reading{"0,1,2\n5,6,10\n7,8,9\n1,1,10\n", Options{Header: WithHeader}},
	)
	expectReadings(t, "csv", "[1200.5 -3] → x; [843 2500] → y; [1e+06 0] → x",
		reading{text: "a,b,c\n\"1,200.5\",-3,x\n843,\"2,500\",y\n\"1,000,000\",0,x\n"},
		reading{text: "a;b;c\n1.200,5;-3;x\n843;2.500;y\n1.000.000;0;x\n"},
		reading{text: "a;b;c\n1 200,5 €;-3,00 kg;x\n843 €;2\u00a0500 kg;y\n1 000 000 €;0;x\n"},
		reading{text: "a\tb\tc\n$1,200.50\t($3)\tx\n$843\t$2,500\ty\n$1,000,000\t$0\tx\n"},
		reading{text: "a|b|c\nCHF 1'200.5|−3%|x\nCHF 843|2500 %|y\nCHF 1’000’000|0%|x\n"},
		reading{text: "1200.5 m/s²,-3 days,x\n843 m/s²,2500 Days,y\n1e6 m/s²,0 day,x\n"},
		reading{text: "a,b,c\nmm,[kg],\n1200.5,-3,x\n843,2500,y\n1e6,0,x\n"},
	)
	expectReadings(t, "csv", "[1705] → x; [843] → y", reading{"a;c\n1.705;x\n843;y\n", Options{Decimal: DecimalComma}}, reading{"a;c\n1,705;x\n843;y\n", Options{Decimal: DecimalPoint}})
	expectReadings(t, "csv", "[1.705] → x; [843] → y", reading{"a;c\n1.705;x\n843;y\n", Options{Decimal: DecimalPoint}}, reading{"a,c\n\"1,705\",x\n843,y\n", Options{Decimal: DecimalComma}})
	expectReadings(t, "csv", "[1] → #red; [2] → #blue", reading{text: "colour,x\n#red,1\n#blue,2\n"})
}

func TestLIBSVMAsPeopleSaveIt(t *testing.T) {
	const want = "[0.5 0 -2] → 1; [0 0 0] → -1; [0 7 0] → -1"
	expectReadings(t, "libsvm", want,
		reading{text: "+1 1:0.5 3:-2\n-1\n-1 2:7\n"},
		reading{text: "1.0\tqid:3 3:-2e0 1:.5 # a remark\n-1.0\n-1 2:7\n"},
		reading{text: "1 0:0,5 2:-2\n-1\n-1 1:7\n"},
	)
	bzipped, _ := base64.StdEncoding.DecodeString(bzippedSample)
	if data, err := loadString(t, "libsvm", string(bzipped), Options{}); err != nil || describe(t, data.Train) != want {
		t.Errorf("bzip2: %v", err)
	}
}

const bzippedSample = "QlpoOTFBWSZTWYy6XzUAAANYAAAQQAt6kCAAIrajQ21BA0DQKqCYsTaaWibZgu5IpwoSEZdL5qA="

func TestMovieLensAsPeopleSaveIt(t *testing.T) {
	expectReadings(t, "movielens", "[0 3.5]; [0 0]; [5 1]",
		reading{text: "3\t2\t1\t881250949\n1\t2\t3.5\t881250949\n3\t1\t5\t891717742\n"},
		reading{text: "3::2::1::978300760\n1::2::3.5::978302109\n3::1::5::978301968\n"},
		reading{text: "userId,movieId,rating,timestamp\n3,2,1.0,964982703\n1,2,3.5,964981247\n3,1,5.0,964982224\n"},
		reading{text: "rating;item;user\n1;2;3\n3,5;2;1\n5;1;3\n"},
		reading{text: "3 2 1\n1 2 3.5\n3 1 5\n"},
	)
}

var badText = []struct{ kind, text, want string }{
	{"csv", "a,b,c\n1,2,x\n3,4,y,9\n5,6,y\n", "line 3: it has 4 cells"},
	{"csv", "a,b,c\n1,2,x\n3,4,\"y\n5,6,y\n", "line 3: a quoted cell"},
	{"csv", "a;b;c\n1,5;2;x\n1.200;4;y\n", `line 3: column 1 ("a"): "1.200" has another decimal mark`},
	{"csv", "a,b,c\n\"1,200\",2,x\n3,4,y\n", "line 2: the comma in \"1,200\" may mark"},
	{"csv", "a;b;c\n1.200;2;x\n300;4;y\n5;6;y\n", `column 1 ("a") has "1.200" beside 300, so its point may mark decimals or thousands`},
	{"csv", "a;b;c;d\n0.5;0,5;1.200;x\n3;4;5;y\n", `line 2: the point in "1.200" may mark`},
	{"csv", "a;b;c\n1,200;2;x\n300;4;y\n5;6;y\n", "(--decimal point or comma)"},
	{"csv", "a,b,c\nred,1,x\n\",2,y\nblue,3,x\n\",4,y\nred,5,y\n", `line 3: a lone " opens a quoted cell, which runs on to line 5`},
	{"csv", "a,b,c\n\",2,y\n\",4,y\nred,5,y\nred,1,x\n", `line 2: a lone "`},
	{"csv", "n,a,b,c\n1,red,big,x\n2,\",\",y\n3,red,big,y\n", `line 3: a lone "`},
	{"csv", "a,b,c\nred,1,x\n\"red,2,y\nblue\",3,x\nred,5,y\n", "line 3: a quoted cell runs on to line 4"},
	{"csv", "a,c\n1,caf\xe9\n3,y\n", "line 2: the label \"caf\\xe9\" is not in UTF-8"},
	{"csv", "a,c\n1,Tea\n3,tea\n", `line 3: the label "tea" may be "Tea" of line 2`},
	{"csv", "a,c\n1,x\n3,x\n", "two classes"},
	{"csv", "7,9,kind\n" + strings.Repeat("1,2,x\n3,4,y\n", 9), "line 1: no other row has the label \"kind\""},
	{"csv", "a,b,c\n", "no rows"},
	{"csv", "1,2,x,9\n3,4,y\n5,6,x\n", "line 1: it has 4 cells"},
	{"csv", "x,1\ny,3,4\nx,5,6\n", "line 1: it has 2 cells"},
	{"csv", "a,c\n\nbad,x\n3,y\n4,x\n", `line 3: column 1 ("a")`},
	{"libsvm", "1 1:1,200.5\n-1\n", "has thousands separators"},
	{"csv", "a,b,c\n1,2,x\n3,inf,y\n5,6,x\n", `line 3: column 2 ("b"): "inf" is not a finite`},
	{"csv", "a,price\n1,2.5\n2,2.5\n3,\n", "two classes"},
	{"csv", "PK\x03\x04", "spreadsheet"},
	{"csv", "\x00\x00\x08\x03\x00\x00\xea\x60", "binary"},
	{"csv", string(zipped([]byte("a,c\n1,x\n3,y\n"))[:25]), "cannot decompress"},
	{"libsvm", "1 1:2\n-1 2:x\n", `line 2: feature 2: "x"`},
	{"libsvm", "1 1:2\n-1 2\n", `line 2: "2" is not an index:value pair`},
	{"libsvm", "1 1:2 1:3\n-1\n", "line 1: feature 1 is given twice"},
	{"libsvm", "1 1:2\n1:3 2:4\n", "line 2: it starts with"},
	{"libsvm", "1,2 1:2\n3 1:1\n", "not with one number"},
	{"libsvm", "1 1:2\nl 1:1\n", `line 2: it starts with "l"`},
	{"csv", "a,c\n1,0\n2,1\n3,l\n4,1\n5,0\n", `line 4: the label "l" is not a number`},
	{"libsvm", "1 1:2\n-1 99999999999:1\n", "line 2: the index 99999999999 is over the limit"},
	{"libsvm", "1 1:inf\n-1\n", "line 1: feature 1"},
	{"libsvm", "a,b\n1,2\n", "line 2"},
	{"movielens", "1\t2\t3\n-1\t2\t3\n", "line 2: column 1: the id -1"},
	{"movielens", "1\t2\t3\n1\t4e17\t3\n", "to the limit of"},
	{"movielens", "1\t2\t3\n2\t2\t0\n", "line 2: the rating 0"},
	{"movielens", "1\t2\t3\n2\t2\t1\n1\t2\t4\n", "line 3: user 1 has already rated item 2, on line 1"},
	{"movielens", "1\t2\n3\t4\n", "2 columns"},
}

func TestBadTextNamesTheFileLineAndCause(t *testing.T) {
	for _, c := range badText {
		if _, err := loadString(t, c.kind, c.text, Options{}); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "file") {
			t.Errorf("%q: error %v does not mention %q", c.text, err, c.want)
		}
	}
	for label, want := range map[string]string{"kind": `the header has "a", "a", "c"`, "4": "from 1 to 3", "0": "from 1 to 3", "A": "both named"} {
		if _, err := loadString(t, "csv", "a,a,c\n1,2,x\n3,4,y\n", Options{Label: label}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("label %s: %v", label, err)
		}
	}
}

func TestSizesBeyondTheLimitsAreRefused(t *testing.T) {
	bomb := bytes.Repeat(zipped(bytes.Repeat([]byte("1 1:1\n"), 1<<20)), 20)
	if _, err := loadString(t, "libsvm", string(bomb), Options{}); err == nil || !strings.Contains(err.Error(), "limit of 67108864 bytes") {
		t.Errorf("%d compressed bytes: %v", len(bomb), err)
	}
	data, err := loadString(t, "movielens", "1\t2\t3\n900000\t900000\t3\n", Options{AllIDs: true})
	if err == nil {
		_, _, err = data.Train.Inputs(tensor.Float32)
	}
	if err == nil || !strings.Contains(err.Error(), "900000 × 900000 ratings are over the limit") {
		t.Error(err)
	}
}

func TestATestFileMayBeNarrowerWiderOrLabelledDifferently(t *testing.T) {
	for test, want := range map[string]string{
		"0 1:4\n1 2:5\n":    "[4 0 0] → -1; [0 5 0] → 1",
		"+1 3:1 9:2\n":      "[0 0 1] → 1",
		"2 1:4\n1 2:5\n":    "[4 0 0] → 1; [0 5 0] → -1",
		"1 1:1\n0 0:5\n":    "line 2: it has the index 0",
		"1 1:1\n0\n7 1:1\n": `line 2: the label "0" is not one of`,
	} {
		dir := t.TempDir()
		written(t, dir, "set.trn", "-1 1:1\n1 3:2\n")
		written(t, dir, "set.tst.gz", string(zipped([]byte(test))))
		data, err := Load(t.Context(), "libsvm", Options{Path: dir})
		if err == nil && describe(t, data.Test) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", test, err, want)
		}
	}
}

func TestSparseDataStaySparse(t *testing.T) {
	data, err := loadString(t, "libsvm", "1 2:3 50000000:4\n2 1:5\n3 7:6\n", Options{})
	if err != nil {
		t.Fatal(err)
	}
	rest, _ := data.Train.Slice(1, 3)
	x, y, err := rest.Inputs(tensor.Float32)
	cs, _ := x.(*tensor.CS)
	if err != nil || cs == nil || fmt.Sprint(cs.Shape(), cs.Indptr(), cs.Indices(), cs.Data(), y.Data()) != "(2, 50000000) [0 1 2] [0 6] [5 6] [0 1 0 0 0 1]" {
		t.Errorf("%T: %v", x, err)
	}
}

func TestHoldOutIsStratifiedAndLeaksNothing(t *testing.T) {
	text := "x,same,class\n"
	for i := range 100 {
		text += fmt.Sprintf("%d,7,%c\n", i*i, "aaab"[i/25])
	}
	data, err := loadString(t, "csv", text, Options{HoldOut: 0.2})
	if err != nil {
		t.Fatal(err)
	}
	var squares []float64
	seen, held := map[int]bool{}, 0
	for _, s := range []*Set{data.Train, data.Test} {
		for i, row := range strings.Split(describe(t, s), "; ") {
			seen[s.Row(i)] = true
			if !strings.HasPrefix(row, fmt.Sprintf("[%d 7]", s.Row(i)*s.Row(i))) {
				t.Fatalf("row %d is %s", s.Row(i), row)
			} else if s == data.Train {
				squares = append(squares, float64(s.Row(i)*s.Row(i)))
			} else {
				held += s.Label(i)
			}
		}
	}
	mean, deviation := stat.PopMeanStdDev(squares, nil)
	if c := data.Train.Schema().Columns[0]; len(seen) != 100 || data.Test.Len() != 20 || held != 5 || !(math.Abs(c.Mean/mean-1)+math.Abs(c.Deviation/deviation-1) <= 1e-12) {
		t.Errorf("%d test rows, %d of class b, and %+v", data.Test.Len(), held, c)
	}
}

func TestASchemaReadsOtherFilesAlike(t *testing.T) {
	data, err := loadString(t, "csv", "kind,a,b\nx,1,20\ny,3,40\nz,5,60\n", Options{})
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"B,id,A,Kind\n9,8,7,z\n": "[7 9] → z",
		"y,7,9\n":                "[7 9] → y",
		"b,a\n9,7\n":             "[7 9]",
		"7,9\n":                  "[7 9]",
		"kind,a,c\nx,7,9\n":      `0 columns are named "b"`,
		"kind,a,b\nw,7,9\n":      `line 2: the label "w" is not one of`,
		"x,1,2,3\n":              "are not those of the training set",
	} {
		other, err := loadString(t, "csv", text, Options{Schema: data.Train.Schema()})
		if err == nil && describe(t, other.Train) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func TestASliceIsAugmentedAsInTheWhole(t *testing.T) {
	data, _ := Load(t.Context(), "mnist-sample", Options{})
	whole, _ := data.Train.Head(9)
	part, _ := whole.Slice(4, 9)
	a := Augmentation{Flip: true, Shift: 3, Seed: 5}
	if !bytes.Equal(part.Augmented(a).pixels, whole.Augmented(a).pixels[4*784:]) || part.Checksum() == whole.Checksum() {
		t.Error("the images differ, or the checksums do not")
	}
}
