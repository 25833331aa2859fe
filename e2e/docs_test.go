package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/routing"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../docs/" + name)
	must(t, err)
	return string(text)
}

// captures returns the groups of each match of pattern. There must be one at least.
func captures(t *testing.T, text, pattern string) (groups [][]string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1:])
	}
	if len(groups) == 0 {
		t.Fatalf("the page has nothing like %s", pattern)
	}
	return groups
}

func codeBlocks(t *testing.T, text, language string) []string {
	t.Helper()
	return slices.Concat(captures(t, text, "(?s)```"+language+"\n(.*?)```")...)
}

// loadExample loads a config whose variables are all passwords.
func loadExample(t *testing.T, file string) *config.Config {
	t.Helper()
	for _, variable := range captures(t, file, `\$\{(\w+)\}`) {
		t.Setenv(variable[0], password)
	}
	cfg, err := config.Parse("example.yaml", []byte(file))
	must(t, err)
	return cfg
}

func TestMessagesPageHasEveryFieldAndCodeAndValidExamples(t *testing.T) {
	text := page(t, "messages.md")
	for _, schema := range published() {
		for name := range schema.Properties {
			if !strings.Contains(text, "`"+name+"`") {
				t.Errorf("the field %s is not described", name)
			}
		}
	}
	for _, code := range fault.Codes {
		if !strings.Contains(text, "\n| `"+string(code)+"` |") {
			t.Errorf("the code %s has no row", code)
		}
	}
	examples := codeBlocks(t, text, "json")
	for i, topic := range []string{outboundTopic, statusTopic, inboundTopic, unmatchedTopic} {
		must(t, validate(topic, []byte(examples[i])))
	}
}

// documentedProfile saves the profile in providers.md that starts with the given words, and returns its path.
func documentedProfile(t *testing.T, start string) string {
	t.Helper()
	profile := filepath.Join(t.TempDir(), "profile.yaml")
	must(t, os.WriteFile(profile, []byte(captures(t, page(t, "providers.md"), "(?s)```yaml\n("+start+".*?)```")[0][0]), 0o600))
	return profile
}

func TestProvidersPagesConfigAndProfileLoad(t *testing.T) {
	cfg := loadExample(t, codeBlocks(t, page(t, "providers.md"), "yaml")[0]+"    profile: "+documentedProfile(t, "extends")+"\n")
	equal(t, "id_format", cfg.Routes[0].IDFormat, config.IDHexToDecimal)
}

func TestProvidersPageHasEachProfileWithLimitsThatLoad(t *testing.T) {
	text := page(t, "providers.md")
	profiles, err := filepath.Glob("../internal/config/profiles/*.yaml")
	must(t, err)
	for _, file := range profiles {
		contains(t, "the page", text, "`"+strings.TrimSuffix(filepath.Base(file), ".yaml")+"`")
	}
	for _, row := range captures(t, text, "\n\\| `(\\w+)` \\| `(max_binds: .*?)` \\|") {
		cfg := loadExample(t, `{kafka: {brokers: "k:1"}, redis: {url: "redis://r"},
routes: [{name: a, address: "a:1", system_id: a, password: "${PASSWORD}", profile: `+row[0]+", "+strings.ReplaceAll(row[1], "`", "")+"}]}")
		equal(t, row[0]+" has a limit", cfg.Routes[0].MaxBinds > 0, true)
	}
}

func TestProvidersPagesProfileReadsTheReceiptsOfSinchsCloudService(t *testing.T) {
	r, c, _ := start(t, smsc.Config{IDFormat: smsc.IDDecimal, LossRate: 1}, keys{"profile": documentedProfile(t, "# sinch-cloud")})
	r.send(sms("a"))
	r.reaches("a", dispatch.Submitted)
	for _, said := range []string{"UNKNOWN err:0", "UNDELIV err:28"} {
		c.tell(codec.ShortMessage{ESMClass: codec.ESMReceipt, Message: []byte(
			"id:" + c.submitOf("a").ID + " sub:001 dlvrd:000 submit date:2612210930 done date:2612210931 stat:" + said + " Text err:1",
		)})
	}
	r.ends("a", dispatch.Undelivered, "absent_subscriber")
}

func TestRoutingPagesExampleRoutesAsItsTableSays(t *testing.T) {
	text := page(t, "routing.md")
	cfg := loadExample(t, codeBlocks(t, text, "yaml")[0])
	table := routing.New(cfg.Routes)
	for _, row := range captures(t, text, "\n\\| `(\\+\\d+)` \\|(.*?)\\|(.*?)\\|") {
		number, down, want := row[0], row[1], row[2]
		route, _, err := table.Pick(number, "", func(r *config.Route) bool { return !strings.Contains(down, "`"+r.Name+"`") })
		if err != nil {
			t.Fatal(err)
		}
		contains(t, "the table's route for "+number, want, "`"+route.Name+"`")
	}
	if backlog := cfg.Kafka.Topics.Backlog("uk-a", "sms.codes"); !strings.Contains(text, backlog) {
		t.Errorf("the page does not name the backlog topic %s", backlog)
	}
}

// documentedACL returns the rules of the Redis user in the docs, with the tests' password.
func documentedACL(t *testing.T) []string {
	t.Helper()
	rules := captures(t, page(t, "servers.md"), "(?s)ACL SETUSER smsdispatch (.*?)```")[0][0]
	return strings.Fields(strings.Replace(rules, "PASSWORD", password, 1))
}
