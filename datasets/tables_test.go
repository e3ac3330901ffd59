package datasets

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"gorgonia.org/tensor"
)

// lines repeats a format n times, with the arguments that f gives for each row.
func lines(n int, format string, f func(i int) []any) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format+"\n", f(i)...)
	}
	return text.String()
}

func of(i int, words string) string {
	return strings.Split(words, " ")[i%len(strings.Split(words, " "))]
}

// wobble is a measurement with no pattern.
func wobble(i int) string { return fmt.Sprintf("%.2f", 10*math.Sin(float64(i*i+1))) }

// tables has what each kind of table logs, or is refused with.
var tables = []struct {
	name, text string
	opts       Options
	want       []string
}{
	{name: "a measured target", text: "a,value\n" + lines(40, "%s,%s", func(i int) []any { return []any{wobble(i), wobble(i + 7)} }),
		want: []string{`regression: the label is column 2 ("value")`}},
	{name: "passengers", text: "Id,Survived,Name,Sex,Age,Port\n" + lines(30, `%d,%d,"Person, No. %[1]d",%[3]s,%s,%s`, func(i int) []any {
		return []any{i + 1, i / 3 % 2, of(i, "f m"), of(i, "3 NA 40 ? 51 NaN 8 "), of(i, "C S Q ")}
	}), want: []string{"and 8 features", `label is column 2 ("Survived")`, `"Sex" (2 categories), "Port" (4 categories)`, `"Age" (15 rows)`, `left out: "Id" (an id), "Name" (names`}},
	{name: "a kept id", text: "id,a,label\n" + lines(20, "%d,%s,%d", func(i int) []any { return []any{i * 71, wobble(i), i % 2} }), opts: Options{Keep: "ID"}, want: []string{"2 features"}},
	{name: "shuffled numbers", text: lines(23, "%d,%s,%d", func(i int) []any { return []any{100 + i*7%23, wobble(i), i % 2} }), want: []string{"1 feature\n", "column 1 (counts the rows)"}},
	{name: "years", text: "year,a,b\n" + lines(20, "%d,%s,%s", func(i int) []any { return []any{1990 + i, wobble(i), wobble(i + 30)} }), want: []string{"2 features"}},
	{name: "a curve", text: lines(20, "%d,%s", func(i int) []any { return []any{i, wobble(i)} }), want: []string{"1 feature\n", "regression: the label is column 2"}},
	{name: "shops", text: "shop_id,sales\n" + lines(30, "%d,%d", func(i int) []any { return []any{i % 3 * 50, i % 4} }), opts: Options{Label: "sales"}, want: []string{`"shop_id" (3 categories)`, "regression", "--task classification"}},
	{name: "truths", text: "u,flag,out\n" + lines(20, "%s,%s,%d", func(i int) []any { return []any{wobble(i), of(i, "True False FALSE"), i % 2} }),
		want: []string{"2 features", `label is column 3`, `"flag" (1 or 0)`}},
	{name: "R's table", text: `"u" "v" "kind"` + "\n" + lines(20, `"%d" %s %s "%s"`, func(i int) []any { return []any{i + 1, wobble(i), wobble(i + 40), of(i/10, "a b")} }),
		want: []string{"20 rows, and 2 features", `column 4 ("kind")`, "column 1 (row names)"}},
	{name: "R's named rows", text: `"u" "v" "am"` + "\n" + lines(20, `"Car %d" %s %s %d`, func(i int) []any { return []any{i, wobble(i), wobble(i + 40), i % 2} }),
		want: []string{"20 rows, and 2 features", `column 4 ("am")`}},
	{name: "R's CSV", text: `"","u","am"` + "\n" + lines(5, `"Car %d",%s,%d`, func(i int) []any { return []any{i, wobble(i), i % 2} }), want: []string{"1 feature\n", `column 3 ("am")`}},
	{name: "only words", text: "cap;smell;class\n" + lines(20, "%s;%s;%s", func(i int) []any { return []any{of(i, "x b f"), of(i, "n a"), of(i/2, "e p")} }), want: []string{"20 rows, and 5 features"}},
	{name: "only words, and no header", text: lines(20, "%s,%s,%s", func(i int) []any { return []any{of(i, "x b f"), of(i, "n a"), of(i/2, "e p")} }),
		opts: Options{Label: "-1"}, want: []string{"20 rows, and 5 features"}},
	{name: "a last column that is often empty", text: lines(20, "%s,%s,%s", func(i int) []any { return []any{of(i, "a b"), wobble(i), of(i, "   4.5  6.5")} }),
		opts: Options{Label: "1"}, want: []string{"20 rows", "column 3 (14 rows)"}},
	{name: "codes", text: "x,label\n" + lines(20, "%s,%s", func(i int) []any { return []any{wobble(i), of(i, "250.0 250.00 038.9 38.9 V58.6")} }), want: []string{`5 classes: 038.9, 38.9, 250.0, 250.00, "V58.6"`}},
	{name: "long and padded numbers", text: "x,label\n" + lines(20, "%s,%s", func(i int) []any { return []any{wobble(i), of(i, "007 7 12345678901234567 12345678901234568")} }),
		want: []string{"4 classes: 007, 7, 12345678901234567, 12345678901234568"}},
	{name: "one number in two spellings", text: "x,label\n1,1.0\n2,1\n4,2.0\n", want: []string{"2 classes: 1.0, 2.0", `"1" as "1.0"`}},
	{name: "no label", text: "x,label\n" + lines(12, "%s,%s", func(i int) []any { return []any{wobble(i), of(i, "none - NA ? NaN ")} }), want: []string{`2 classes: "-", "none"`, "dropped: 8 rows"}},
	{name: "continents", text: "x,label\n1,EU\n3,NA\n2,\n", want: []string{`2 classes: "EU", "NA"`, "dropped: 1 row "}},
	{name: "a label at either end", text: lines(40, "%d,%s,%d", func(i int) []any { return []any{i % 3, wobble(i), 900 + i*i} }), want: []string{"give --label 1, --label 3"}},
	{name: "pixels", text: lines(40, "%d,%d,0", func(i int) []any { return []any{i % 4, i * i % 256} }), want: []string{"the label is column 1, with 4 classes"}},
	{name: "units", text: "mass,label\n" + lines(30, "%s kg,%d", func(i int) []any { return []any{wobble(i), i % 2} }), want: []string{"1 feature\n", `"mass" (numbers in "kg")`}},
	{name: "two units", text: "mass,label\n" + lines(30, "%s %s,%d", func(i int) []any { return []any{wobble(i), of(i, "kg lb"), i % 2} }), want: []string{"has 30 problems", "with no unit", "and 27 more"}},
	{name: "two long units", text: "a,use,label\n" + lines(30, "%s,%s %s,%d", func(i int) []any { return []any{wobble(i + 50), wobble(i), of(i, "kmpl km/kg"), i % 2} }),
		want: []string{`left out: "use" (numbers in several units, such as "km/kg" and "kmpl"`}},
	{name: "a slip among units", text: "use,label\n" + lines(30, "%s kmpl,%d", func(i int) []any { return []any{wobble(i), i % 2} }) + "ask,1\n", want: []string{`"use" ("ask" in 1 row)`}},
	{name: "a few terms", text: "term,seat,label\n" + lines(30, "%s months,%s,%d", func(i int) []any { return []any{of(i, "36 60 12"), of(i, "1A 2A 3B 4A"), i % 2} }),
		want: []string{`"term" (numbers in "months"), "seat" (4 categories)`}},
	{name: "fractions among percentages", text: "share,label\n" + lines(30, "%s,%d", func(i int) []any { return []any{of(i, "5% 20% 0.3 0 7%"), i % 2} }), want: []string{`line 4: column 1 ("share"): "0.3" lacks`}},
	{name: "percentages as classes", text: "a,label\n" + lines(30, "%s,%s", func(i int) []any { return []any{wobble(i), of(i, "5% 20% 7%")} }), want: []string{`3 classes: "20%", "5%", "7%"`}},
	{name: "marks", text: "area,conc,rooms,stay,label\n" + lines(60, "%s,%s,%s,%s,%d", func(i int) []any {
		return []any{of(i, wobble(i)+" ### #N/A"), of(i/2, "<LOD <0.5 "+wobble(i)), of(i, "1 2 >2"), of(i, "pending "+wobble(i+9)), i % 2}
	}), want: []string{"60 rows, and 9 features", `"rooms" (3 categories)`, `"area" (40 rows), "conc" (40 rows), "stay" (30 rows)`,
		`missing: "area" ("###" in 20 rows), "conc" ("<0.5" in 20 rows, "<LOD" in 20 rows), "stay" ("pending" in 30 rows)`}},
	{name: "a target with marks", text: "a,b\n" + lines(60, "%s,%s", func(i int) []any { return []any{wobble(i), of(i, "<LOD "+wobble(i+70))} }),
		want: []string{"regression", "dropped: 30 rows", `"b" ("<LOD" in 30 rows)`}},
	{name: "numbered orders", text: "# made up\norder,a,label\n" + lines(40, "%s%d,%s,%d", func(i int) []any { return []any{of(i, "W #"), 1000 + i, wobble(i), i % 2} }) + "#the end, of, it\n",
		want: []string{"40 rows", "skipped: 2 lines of comments after # (the first is line 1)"}},
	{name: "only numbered orders", text: lines(40, "#%d,%s,%d", func(i int) []any { return []any{1000 + i, wobble(i), i % 2} }), want: []string{"40 rows, and 1 feature\n"}},
	{name: "joined reports", text: "A report\n\na,b,label\nmm,-,\n1,2,x\na,b,label\n3,4,y\n",
		want: []string{"2 rows", "skipped: 1 line above the table (line 1), 1 line of units under the header (line 4), 1 line with the header again (line 6)"}},
	{name: "pandas' header", text: "0,1,2\n" + lines(20, "%s,%s,%d", func(i int) []any { return []any{wobble(i), wobble(i + 20), i % 2} }), want: []string{"20 rows", "2 classes", "--header no"}},
	{name: "pandas' header and index", text: ",0,1,2\n" + lines(20, "%d,%s,%s,%s", func(i int) []any { return []any{i, wobble(i), wobble(i + 20), of(i, "x y")} }), want: []string{"20 rows, and 2 features"}},
	{name: "perhaps pandas' header", text: "0,1,2\n" + lines(20, "%d,%d,%d", func(i int) []any { return []any{i * i, i * i % 7, i % 3} }), want: []string{"21 rows", "--header yes"}},
	{name: "an outlier", text: "a,b,c\n" + lines(90, "%s,%s,%s", func(i int) []any { return []any{wobble(i), wobble(i + 90), wobble(i + 180)} }) + "999999999,1,2\n1,2,-9999\n",
		want: []string{`warning: far outside its column: -9999 in "c" on line 93 (most`, `999999999 in "a" on line 92`}},
	{name: "a constant", text: "a,b,label\n1,same,x\n2,same,y\n", want: []string{"left out: \"b\" (the same in every row)\n"}},
	{name: "escapes", text: "a\x1b[2J,b,label\n1,2,x\n3,4,y\n", opts: Options{Label: "nope"}, want: []string{`the header has "a\x1b[2J", "b"`}},
	{name: "dollars", text: "a,b\n" + lines(90, `%s,"$%d,900"`, func(i int) []any { return []any{wobble(i), 100 + i%30} }), want: []string{"regression", "a mean of 1.154e+05"}},
	{name: "a total", text: "name,a,b\nx,1,0\ny,2,1\nx,2,1\nTotal,5,2\n", want: []string{`line 5: it starts with "Total"`}},
	{name: "careless categories", text: "sex,grade,label\nmale,a,0\nMale,A,1\nmale.,a,0\nfemale,A,1\n", want: []string{`"sex" (2 categories), "grade" (2 categories)`}},
	{name: "many problems", text: "a,b,label\n1,2,x\n1,2,x,9\n" + lines(20, "%s,%s,%s", func(i int) []any { return []any{wobble(i), wobble(i + 20), of(i, "x y")} }) + "l.5,2,Tea\n3,4x,tea\n",
		opts: Options{Ignore: "q"}, want: []string{"has 5 problems", "line 3: it has 4 cells", `named "q"`, `line 24: column 1 ("a"): "l.5"`, `line 25: column 2 ("b")`, `"tea" may be "Tea"`}},
}

func TestTablesAsTheyCome(t *testing.T) {
	for _, c := range tables {
		var log strings.Builder
		c.opts.Log = &log
		if _, err := loadString(t, "csv", c.text, c.opts); err != nil {
			log.WriteString(err.Error())
		}
		for _, want := range c.want {
			if !strings.Contains(log.String(), want) {
				t.Errorf("%s: %q is not in\n%s", c.name, want, &log)
			}
		}
	}
}

// Whatever the first file taught the schema serves for a second, which is too short to show it.
func TestASchemaKeepsTheSpellings(t *testing.T) {
	text := "when;income;stay;price\n" + lines(60, "%d/01/2024;%s;%s;%d €", func(i int) []any {
		return []any{1 + i%28, of(i, "1.705 843 1.000.000"), of(i, fmt.Sprint("pending ", i*i)), 100 + i*i}
	})
	data, err := loadString(t, "csv", text, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for row, want := range map[string]string{
		"02/01/2024;2.500;pending;7 €": "[19724 ",
		"2024-01-02;2.500;pending;7":   " 2500 ",
		"01/13/2024;2;3;7 €":           "not a date in the order dmy",
		"02/01/2024;2;3;$7":            `"$7" is not in "€"`,
	} {
		other, err := loadString(t, "csv", "when;income;stay;price\n"+row+"\n", Options{Schema: data.Train.Schema()})
		if err == nil && (!strings.Contains(describe(t, other.Train), want) || other.Train.Target(0) != 7) || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", row, err, want)
		}
	}
}

// These runs were stored before the rules for comments, headers and numbers changed.
func TestAnOldSchemaReadsItsOwnFileAsItDid(t *testing.T) {
	schema := &Schema{Width: 1, Classes: []string{"0", "1", "2"}, Columns: []Column{{Position: 1, Deviation: 1}, {Position: 2}}}
	text := "0;1;2\n" + lines(20, "%s;%s;%d", func(i int) []any { return []any{of(i, "0.5 #7"), of(i/2, "1.705 843"), i / 2 % 2} })
	data, err := loadString(t, "csv", text, Options{Schema: schema, Again: true})
	if err != nil || data.Train.Len() != 11 || !strings.HasPrefix(describe(t, data.Train), "[1] → 2; [1.705] → 0; [843] → 1") {
		t.Errorf("%+v: %v", data, err)
	}
}

func TestWholeNumbersAreClassesOrCounts(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	order := rng.Perm(40)
	for name, c := range map[string]struct {
		draw func() int
		want Task
	}{
		"digits":         {func() int { return rng.IntN(10) }, Classification},
		"letters":        {func() int { return 1 + rng.IntN(26) }, Classification},
		"uneven topics":  {func() int { return order[int(40*math.Pow(rng.Float64(), 3))] }, Classification},
		"grades":         {func() int { return 3 + rng.IntN(3) + rng.IntN(3) }, Classification},
		"rings":          {func() int { return max(1, int(10+3*rng.NormFloat64())) }, Regression},
		"calls":          {func() int { return int(4 * rng.ExpFloat64()) }, Regression},
		"ages":           {func() int { return 18 + rng.IntN(60) }, Regression},
		"rounded prices": {func() int { return 1000 * (20 + rng.IntN(15)) }, Regression},
	} {
		for _, rows := range []int{400, 4000} {
			data, err := loadString(t, "libsvm", lines(rows, "%d 1:1", func(int) []any { return []any{c.draw()} }), Options{})
			if err != nil || data.Train.Task() != c.want {
				t.Errorf("%d %s are not a %s: %v", rows, name, c.want, err)
			}
		}
	}
	for _, task := range []Task{Classification, Regression} {
		if data, err := loadString(t, "libsvm", strings.Repeat("1 1:1\n2 1:2\n", 2), Options{Task: task}); err != nil || data.Train.Task() != task {
			t.Errorf("%s: %v", task, err)
		}
	}
}

func TestOnlyTrainingRowsEncodeAndFill(t *testing.T) {
	dir, log := t.TempDir(), &strings.Builder{}
	data, err := Load(t.Context(), "csv", Options{
		Path:     written(t, dir, "a", "n,colour,ok,label\n1,red,yes,>50K\n9,green,no,\n?,blue,no,<=50K\n3,red,,>50K\n"),
		TestPath: written(t, dir, "b", "n,colour,ok,label\nNA,green,TRUE,>50K.\n100,blue,0,<=50K.\n"), Log: log,
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := describe(t, data.Train) + " | " + describe(t, data.Test); data.Train.Row(1) != 2 ||
		got != "[1 0 1 1] → >50K; [2 1 0 0] → <=50K; [3 0 1 0.5] → >50K | [2 0 0 1] → >50K; [100 1 0 0] → <=50K" {
		t.Error(got)
	}
	if !strings.Contains(log.String(), `"colour" (1 row, such as "green")`) || !strings.Contains(log.String(), `">50K." as ">50K"`) {
		t.Error(log)
	}
}

func TestManyCategoriesStaySparse(t *testing.T) {
	data, err := loadString(t, "csv", "town,label\n"+lines(600, "t%d,%d", func(i int) []any { return []any{i % 200, i % 2} }), Options{Single: true})
	if err != nil {
		t.Fatal(err)
	}
	if x, _, err := data.Train.Inputs(tensor.Float32); err != nil || len(x.(*tensor.CS).Indices()) != 600 || x.Shape()[1] != 200 {
		t.Errorf("%v: %v", x.Shape(), err)
	}
}

// A file of over 8 MiB is read in blocks.
func TestALargeFileReadsAsItsGzipDoes(t *testing.T) {
	text := "\ufeffa,note,label\r\n" + lines(9000, "%s,\"%s\r\n%s\",%d\r", func(i int) []any { return []any{wobble(i), strings.Repeat("é", 500+i%7), of(i, "a b"), i % 3} })
	plain, err := loadString(t, "csv", text, Options{Single: true})
	packed, packedErr := loadString(t, "csv", string(zipped([]byte(text))), Options{})
	if err != nil || packedErr != nil || plain.Train.Len() != 9000 || plain.Train.Checksum() != packed.Train.Checksum() {
		t.Errorf("they differ: %v, %v", err, packedErr)
	}
}

func TestAHoldOutWinsOverTheFileBeside(t *testing.T) {
	dir := t.TempDir()
	written(t, dir, "toy.t", "1 1:5\n")
	opts := Options{Path: written(t, dir, "toy", strings.Repeat("1 1:1\n-1 2:1\n", 4)), HoldOut: 0.5}
	for range 2 {
		data, err := Load(t.Context(), "libsvm", opts)
		if err != nil || data.Train.Len() != 4 || data.Test.Len() != 4 {
			t.Fatalf("%+v, %v", data, err)
		}
		opts.Schema, opts.Again = data.Train.Schema(), true
	}
}

func TestRatingsNumberTheIDsThatOccur(t *testing.T) {
	data, err := loadString(t, "movielens", "7\t5000000000\t2\n0\t3\t1\n7\t3\t4\n", Options{CompactIDs: true})
	if err != nil {
		t.Fatal(err)
	}
	x, y, err := data.Train.Ratings().Tensors(tensor.Float64)
	if got := fmt.Sprint(data.Train.Schema().Users, data.Train.Schema().Items, x.Data(), y.Data(), err); got != "[0 7] [3 5000000000] [1 4 2] [0 0 1 0 1 1] <nil>" {
		t.Error(got)
	}
	other, err := loadString(t, "movielens", "7\t3\t5\n8\t3\t1\n7\t4\t1\n", Options{Schema: data.Train.Schema()})
	if err != nil || describe(t, other.Train) != "[0 0]; [5 0]" {
		t.Error(err)
	}
}

func TestDetect(t *testing.T) {
	for name, c := range map[string]struct{ text, want string }{
		"a.txt":                     {"# set\n+1 1:0.5 3:2\n-1\n-1 qid:2 2:1\n", "libsvm"},
		"times.txt":                 {"at,n\n2024-01-01 12:30,4\n2024-01-01 12:45,5\n", "csv"},
		"stars.csv":                 {"userId,movieId,rating\n1,2,3\n", "movielens"},
		"ratings.csv":               {"taste,smell,rating\n1,2,3\n", "csv"},
		"u.data":                    {"1\t2\t3\t4\n", "movielens"},
		"x-train-images-idx3-ubyte": {"", "mnist"},
		"data_batch_1.bin":          {"", "cifar10"},
	} {
		path := written(t, t.TempDir(), name, c.text)
		for _, given := range []string{path, filepath.Dir(path)} {
			if got, err := Detect(given); got != c.want {
				t.Errorf("%s is %q, want %s: %v", given, got, c.want, err)
			}
		}
	}
}
