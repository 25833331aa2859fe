package send

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

func TestTimesAreReadAsTypedButNeverGuessed(t *testing.T) {
	london, err := time.LoadLocation("Europe/London")
	if err != nil {
		t.Fatal(err)
	}
	want := time.Date(2030, 7, 1, 8, 30, 0, 0, time.UTC)
	for _, typed := range []string{
		"2030-07-01T08:30:00Z", "2030-07-01 08:30 utc", "2030-07-01T14:00:00.000+05:30", "2030-07-01 04:30:00 -0400",
		"2030-07-01 10:30:00+02", "2030/7/1 9:30",
	} {
		if got, err := parseTime(typed, london); err != nil || !got.Equal(want) {
			t.Errorf("%s gave %v, %v", typed, got, err)
		}
	}
	for typed, want := range map[string]error{
		"01/07/2030 09:30": errNoTime, "47665.4": errNoTime, "2030-02-30 09:30": errNoTime,
		"2030-03-31 01:30": errClockChange, "2030-10-27 01:30": errClockChange,
	} {
		if _, err := parseTime(typed, london); !errors.Is(err, want) {
			t.Errorf("%s gave %v, want %v", typed, err, want)
		}
	}
	if _, err := parseTime("2030-07-01 09:30", nil); !errors.Is(err, errNoZone) {
		t.Errorf("with no zone: %v", err)
	}
}

func TestRepeatsAreFoundHoweverManyPassesTheKeysNeed(t *testing.T) {
	var l ledger
	defer l.blocks.Close()
	const keys = 30_000 // enough for the temporary file
	for n := range keys + 5 {
		if err := l.add(use{key: uint64(n % keys), n: n, place: sheet.Place{Row: n + 2, Line: n + 3}}); err != nil {
			t.Fatal(err)
		}
	}
	var void marks
	void.add(1)
	void.add(keys + 2)
	for _, perPass := range []int{4000, keysPerPass} {
		var rows []int
		err := l.repeats(t.Context(), perPass, void.has, func(int, int) {}, func(first, later use) {
			if rows = append(rows, first.place.Row); later.place.Line != first.place.Line+keys {
				t.Errorf("%+v does not repeat %+v", later, first)
			}
		})
		if slices.Sort(rows); err != nil || !slices.Equal(rows, []int{2, 5, 6}) {
			t.Errorf("%d a pass: the rows %v are repeated, %v", perPass, rows, err)
		}
	}
}

func TestWhatIsFilledInIsNeverLookedAtAgain(t *testing.T) {
	tricky := rapid.StringMatching(`(\{\{|\}\}|\\|a|b|\$1|%s|"|\n){0,6}[ab}]`)
	rapid.Check(t, func(t *rapid.T) {
		values := []string{tricky.Draw(t, "a"), tricky.Draw(t, "b")}
		template, err := parseTemplate(`{{a}}{{ B }} \{{a}} {a} }}{{A}}`)
		if err != nil {
			t.Fatal(err)
		}
		columns, err := template.bind([]string{"a", "b"})
		if err != nil {
			t.Fatal(err)
		}
		got, err := template.fill(columns, func(i int) (string, error) { return values[i], nil })
		if want := values[0] + values[1] + " {{a}} {a} }}" + values[0]; got != want || err != nil {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	})
}

func TestMalformedBracesAreRefused(t *testing.T) {
	for _, text := range []string{"Hi {{name", "Hi {{name}", "Hi {{}}", "Hi {{ }}", "Hi {{{name}}}", "Hi {{a {{b}}", "{{a}}{{"} {
		if _, err := parseTemplate(text); err == nil || !strings.Contains(err.Error(), `write \{{`) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
