package simulation

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestScenariosHaveTheirFigures(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no scenarios: %v", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			t.Parallel()
			script, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			if v := Run(string(script), 1, nil).Violation; v != nil {
				t.Errorf("%v\nTo see it: make simulate SEED=1 ARGS='-v -script internal/simulation/%s'", v, file)
			}
		})
	}
}

func TestSeedsKeepThePromises(t *testing.T) {
	const seeds = 50
	measured := 0
	RunSeeds(1, seeds, func(seed uint64, r Result) bool {
		if r.Measured {
			measured++
		}
		if r.Violation != nil {
			t.Errorf("%v\nTo see it: make simulate SEED=%d ARGS=-v", r.Violation, seed)
		}
		return true
	})
	if measured < seeds/2 {
		t.Errorf("the flow was judged in only %d of %d seeds", measured, seeds)
	}
}

func TestASeedRunsTheSameEachTime(t *testing.T) {
	digests := map[uint64]bool{}
	for seed := range uint64(5) {
		var trace strings.Builder
		first, again := Run(Generate(seed), seed, nil), Run(Generate(seed), seed, &trace)
		if first.Digest != again.Digest || digests[first.Digest] {
			t.Errorf("seed %d has the digests %x and %x, after %v", seed, first.Digest, again.Digest, digests)
		}
		digests[first.Digest] = true
	}
}

func TestAMistakeInAScriptFailsIt(t *testing.T) {
	for line, check := range map[string]string{
		"produce 1 part=2":     "script",
		"refuse as=impolite":   "script",
		"expect miracles = 0":  "script",
		"expect submits >= 1":  "expectation",
		"run until it is over": "script",
	} {
		if v := Run("route\nfleet\n"+line, 1, nil).Violation; v == nil || v.Check != check {
			t.Errorf("%q gives %v, want a failure of %q", line, v, check)
		}
	}
}
