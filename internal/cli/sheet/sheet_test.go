package sheet_test

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

var schema = &sheet.Schema{
	Fields: map[string][]string{"to": sheet.RecipientHeadings, "text": {"message"}, "send_at": nil},
	Phone:  "to",
	Group:  "metadata.",
	Needs:  [][]string{{"to"}, {"text"}},
	Digits: []string{"to"},
}

// read returns each row's content, and apart from that its place. It gets the file a byte at a time.
func read(file string, opts sheet.Options) (rows, places []string) {
	opts.Note = func(string, ...any) {}
	for row, err := range sheet.Rows(iotest.OneByteReader(strings.NewReader(file)), schema, opts) {
		slices.SortFunc(row.Cells, func(a, b sheet.Cell) int { return strings.Compare(b.Field, a.Field) })
		content := string(row.JSON)
		for _, c := range row.Cells {
			content += fmt.Sprintf("%s=%q", c.Field, c.Value)
		}
		switch {
		case err != nil:
			content = "file: " + err.Error()
		case row.Err != nil:
			content = "row: " + row.Err.Error()
		}
		rows, places = append(rows, content), append(places, row.Place.String())
	}
	return rows, places
}

func encoded(t *testing.T, enc encoding.Encoding, text string) string {
	t.Helper()
	file, err := enc.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	const plain = "to,text\n+441,\"Zoë, hi\"\n+442,5 €\n"
	tabs := "to\ttext\r\n+441\tZoë, hi\r\n+442\t5 €\r\n"
	want := []string{`to="+441"text="Zoë, hi"`, `to="+442"text="5 €"`}
	for name, c := range map[string]struct {
		file string
		opts sheet.Options
	}{
		"plain":                     {file: plain},
		"byte-order mark":           {file: "\uFEFF" + plain},
		"mark wins over the option": {"\uFEFF" + plain, sheet.Options{Encoding: "windows-1252"}},
		"CR":                        {file: strings.ReplaceAll(plain, "\n", "\r")},
		"Ctrl-Z":                    {file: plain + "\x1a"},
		"no last line end":          {file: strings.TrimSpace(plain)},
		"Excel's Unicode text":      {file: encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), tabs)},
		"UTF-16BE":                  {file: encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), plain)},
		"UTF-16 with no mark":       {file: encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), plain)},
		"UTF-32":                    {file: encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain)},
		"windows-1252":              {encoded(t, charmap.Windows1252, plain), sheet.Options{Encoding: "1252"}},
		"Mac Roman":                 {encoded(t, charmap.Macintosh, plain), sheet.Options{Encoding: "macintosh"}},
		"semicolons":                {file: "to;text\n+441;Zoë, hi\n+442;5 €\n"},
		"sep line":                  {file: "sep=:\nto:text\n+441:Zoë, hi\n+442:5 €\n"},
		"other headings":            {file: "Name, MESSAGE ,Phone Number\nA,\"Zoë, hi\",+441\nB,5 €,+442\n"},
		"own name before others":    {file: "Phone,To,text\n1,+441,\"Zoë, hi\"\n2,+442,5 €\n"},
		"titles and empty rows":     {file: "Phone\n\"Winter, 2030\";;\n\n;;\nto;text;\n+441;Zoë, hi;\n;;\n  \n+442;5 €;\n\n"},
		"spaces":                    {file: "to, text\n +441 , \"Zoë, hi\" \n+442, 5 €\n"},
		"two files joined":          {file: "\uFEFFto,text\n+441,\"Zoë, hi\"\n\uFEFFto,text\n+442,5 €\n"},
		"an index column":           {file: ",to,text\n0,+441,\"Zoë, hi\"\n1,+442,5 €\n"},
		"fenced":                    {file: "```csv\n" + plain + "```\n"},
		"a chosen column":           {"Phone;Handy;text\n1;+441;Zoë, hi\n2;+442;5 €\n", sheet.Options{Columns: map[string]string{"to": "handy"}}},
		"no header, commas":         {"+441,\"Zoë, hi\"\n+442,5 €\n", sheet.Options{Header: []string{"to", "text"}}},
		"no header":                 {"+441;Zoë, hi\n+442;5 €\n", sheet.Options{Header: []string{"to", "text"}}},
	} {
		if got, _ := read(c.file, c.opts); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestWhatCannotBeReadIsNamedAndNeverGuessed(t *testing.T) {
	for file, want := range map[string]string{
		"":                                "file: it is empty",
		"PK\x03\x04…":                     "file: it is a workbook",
		"name,text\nA,hi":                 `file: no column is headed "to", among ["name" "text"]`,
		"phone,tel,text\n1,2,hi":          `file: the columns "phone" and "tel" could both be "to"`,
		"to,text\n+441,Zo\xEB":            `row: the byte 0xEB after "Zo" is not UTF-8; save the file as UTF-8, or name its code page`,
		"to,text\n+441,Zo\uFFFD":          "row: the character after",
		"to;text\n4,477E+11;hi":           `row: "to" is "4,477E+11", which is in scientific notation`,
		"to,text\n+441,#N/A":              `row: "text" is "#N/A", which is what a spreadsheet shows for a formula`,
		"to,text\n+441,#REF!":             `row: "text" is "#REF!"`,
		"to,text,note\n+441,1E+5,#N/A":    `to="+441"text="1E+5"`,
		"to,text\n+441,Hello, you":        "row: there are 3 cells under 2 headings",
		"to,text\n+441,\"Hi\n+442,Ho\n":   `row: a cell starts with " and does not end`,
		"to,text\n+441,\"Hi\" she said":   "row: a quoted cell goes on",
		"to,text\n+441,\"Hi\n+442,\"Ho\"": "row: a quoted cell goes on",
		"{\"text\":\"Zo\xEB\"}":           "row: the byte 0xEB",
	} {
		if got, _ := read(file, sheet.Options{}); len(got) != 1 || !strings.HasPrefix(got[0], want) {
			t.Errorf("%q: got %q, want %s", file, got, want)
		}
	}
}

func TestAnEndlessLineIsRefused(t *testing.T) {
	got, _ := read("to,text\n+441,"+strings.Repeat("x", 2<<20), sheet.Options{})
	if len(got) != 1 || !strings.HasPrefix(got[0], "file: line 2 is longer") {
		t.Errorf("got %.80q", got)
	}
}

func TestRowsAreNumberedAsASpreadsheetShowsThem(t *testing.T) {
	_, got := read("Title\n\nto,text\n+441,\"two\nlines\"\n\n+442,a 5\" nail\n", sheet.Options{})
	if want := []string{"row 4", "row 6 (line 7)"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCellsComeBackAsEncodingCSVWroteThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[a",;ë][a",;\t\n ë]{0,12}[a",;ë]`).Draw(t, "text")
		var file strings.Builder
		w := csv.NewWriter(&file)
		w.Comma, w.UseCRLF = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "comma"), rapid.Bool().Draw(t, "crlf")
		if err := w.WriteAll([][]string{{"text", "to"}, {text, "+441"}}); err != nil {
			t.Fatal(err)
		}
		if got, _ := read(file.String(), sheet.Options{}); !slices.Equal(got, []string{fmt.Sprintf(`to="+441"text=%q`, text)}) {
			t.Fatalf("%q gave %q", file.String(), got)
		}
	})
}

func TestJSONObjectsAreFoundInAnyLayout(t *testing.T) {
	const a, b = `{"a":"}\"{"}`, `{"b":{"c":[{}]}}`
	for _, file := range []string{
		a + "\n" + b, "\uFEFF" + a + "\r\n\r\n" + b + "\r\n", "[" + a + "," + b + "]", "[\n  " + a + ",\n  " + b + "\n]\n", a + b,
		a + "\n// a comment\n" + b, a + "\n{\"b\":\n{\"c\":[\n{}\n]}\n}",
	} {
		if got, _ := read(file, sheet.Options{}); strings.ReplaceAll(strings.Join(got, " "), "\n", "") != a+" "+b {
			t.Errorf("%q: got %q", file, got)
		}
	}
}

func TestABrokenJSONLineCostsOnlyItself(t *testing.T) {
	rows, places := read("{\"a\":\"cut\n{\"b\":1\nwords\n{\"c\":1}\n", sheet.Options{})
	if !slices.Equal(places, []string{"line 1", "line 2", "line 3", "line 4"}) || rows[3] != `{"c":1}` {
		t.Errorf("got %q at %q", rows, places)
	}
}

func TestGuardedCellsAreNoFormulasAndComeBack(t *testing.T) {
	for _, cell := range []string{"+447700900123", "=1+1", "@SUM(A1)", "-1", "'quoted", "'=1", `="a"`} {
		if guarded := sheet.Guard(cell); guarded[0] != '\'' || sheet.Bare(guarded) != cell {
			t.Errorf("%q was guarded as %q, and came back as %q", cell, guarded, sheet.Bare(guarded))
		}
	}
	for cell, want := range map[string]string{`="0044"`: "0044", "'0044": "0044", "'Tis": "'Tis", "\tacme": "acme"} {
		if got := sheet.Bare(cell); got != want {
			t.Errorf("%q gave %q, want %q", cell, got, want)
		}
	}
}
