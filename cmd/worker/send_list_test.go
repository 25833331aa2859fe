package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// tryOut is a dry run of a file.
func tryOut(t *testing.T, want exitCode, file string, flags ...string) *command {
	t.Helper()
	return shell{t: t}.with(file).run(want, append([]string{"send", "-", "--dry-run", "--json"}, flags...)...)
}

// previews checks the texts that a dry run has shown.
func (c *command) previews(want ...string) *command {
	c.t.Helper()
	var got []string
	for _, p := range lines[send.Preview](c) {
		got = append(got, p.Text)
	}
	if !slices.Equal(got, want) {
		c.t.Errorf("%q would send %q, want %q:\n%s", c.args, got, want, c.err)
	}
	return c
}

func (c *command) neverSays(fragments ...string) *command {
	c.t.Helper()
	for _, fragment := range fragments {
		if strings.Contains(c.out.String()+c.err.String(), fragment) {
			c.t.Errorf("%q said %q:\n%s%s", c.args, fragment, c.out, c.err)
		}
	}
	return c
}

func TestColumnsAreFilledIntoTheText(t *testing.T) {
	t.Parallel()
	const file = "First Name,Zip,Phone\nAnn,'01234," + alice + "\n\"{{zip}} \"\"\\\",$1," + bob + "\n"
	tryOut(t, exitDone, file, "--text", `Hi {{ first name }}, {{ZIP}} \{{zip}} {{first_name}}`).
		previews("Hi Ann, 01234 {{zip}} Ann", `Hi {{zip}} "\, $1 {{zip}} {{zip}} "\`).neverSays("ignored", "as it is")
	tryOut(t, exitDone, file, "--text", "Hi {first name} [ACME]").
		previews("Hi {first name} [ACME]", "Hi {first name} [ACME]").once("row 2: --text has {first name}, which is sent as it is").neverSays("has [ACME]")
	tryOut(t, exitUsage, file, "--text", "Hi {{frist name}}", "--skip-invalid").
		previews().once("row 2: --text has {{frist name}}").says("the nearest is {{First Name}}")
	tryOut(t, exitUsage, file, "--text", "Hi {{zip}").says(`"{{zip}", which does not name a column`)
	tryOut(t, exitUsage, "Name,Phone\n ,"+alice+"\n#N/A,"+bob, "--text", "Hi {{name}}").
		says("row 2: {{name}} is empty", `row 3: {{name}} cannot be filled in: "Name" is "#N/A"`)
	tryOut(t, exitUsage, "first_name,FirstName,Phone\na,b,"+alice, "--text", "{{first name}}").says(`could be "first_name" or "FirstName"`)
	shell{t: t}.run(exitDone, "send", "--dry-run", "--json", "--to", alice, "--text", "Hi {{name}}").previews("Hi {{name}}").says("With no file")
}

func TestARowsOwnTextIsNeverFilledIn(t *testing.T) {
	t.Parallel()
	const file = "Name,Phone,Message\nAnn," + alice + ",Own {{name}}\nBob," + bob + "\n"
	tryOut(t, exitDone, file, "--text", "Hi {{name}}").previews("Own {{name}}", "Hi Bob").
		says("row 2: the row's own text has {{name}}", "it replaces --text", "--column text=")
	tryOut(t, exitDone, file, "--text", "Hi {{name}}", "--column", "text=").previews("Hi Ann", "Hi Bob")
	tryOut(t, exitDone, file, "--text", "{{name}}: {{message}}", "--skip-invalid").previews("Ann: Own {{name}}")
	tryOut(t, exitUsage, "Phone,SMS\n"+alice+",Yes", "--text", "Hi").says("looks like consent")
	tryOut(t, exitUsage, "Celular,Data\n"+alice+",31/01/2030", "--text", "Hi").says("looks like a date")
	tryOut(t, exitDone, "Celular,Data\n"+alice+",31/01/2030", "--text", "Até {{data}}").previews("Até 31/01/2030")
	tryOut(t, exitDone, "Phone,SMS\n"+alice+",Yes", "--column", "text=SMS").previews("Yes")
	tryOut(t, exitUsage, "Phone,Message,Body\n"+alice+",a,b").says(`"Message" and "Body" could both be "text"`)
}

func TestTheFieldsOfJSONRowsAreFilledInAndNotPassedOn(t *testing.T) {
	t.Parallel()
	const file = `{"to":"+447700900123","firstName":"Ann","due":12.50,"metadata":{"shop":"Leeds"}}
{"to":"+447700900124","firstName":null,"due":1,"metadata":{"shop":"York"}}
{"to":"+447700900125","firstName":["A"],"due":1,"metadata":{"shop":"York"}}
{"to":"+447700900126","name":"Di"}`
	tryOut(t, exitDone, file, "--text", "{{first name}} owes {{due}} in {{metadata.shop}}", "--skip-invalid").previews("Ann owes 12.50 in Leeds").
		says(`"metadata":{"shop":"Leeds"}`, "line 2: left out: {{first name}} is empty", "line 3: left out: {{first name}} is a list",
			"line 4: left out: --text has {{first name}}").neverSays("unknown field")
}

func TestSkipInvalidSendsTheRestUnderTheirOwnRowsIDs(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	const export = "First Name,Default Address Phone,Phone,Accepts SMS Marketing\nAnn,,'+447700900123,yes\nBob,,,no\nCy,,'+14155550100,yes\n"
	line := []string{"send", "-", "--text", "Hi {{first name}}", "--id-prefix", "shop"}
	s.with(export).run(exitUsage, line...).says("row 3:", "to send the other 2, add --skip-invalid", `"Accepts SMS Marketing" is not consulted`)
	line = append(line, "--skip-invalid")
	c := s.with(export).run(exitDone, append(line, "--json")...).says(`row 3: left out: "to" is missing`, "Left out 1 bad row",
		"Sending 2 messages in 2 segments. GB: 1 message in 1 segment US: 1 message in 1 segment")
	if got := lines[struct{ ID string }](c); len(got) != 2 || got[0].ID != "shop-2" || got[1].ID != "shop-4" {
		t.Errorf("got %v", got)
	}
	s.awaitStatus("shop-2", "delivered")
	s.awaitStatus("shop-4", "delivered")

	// Bob has got a number, and Cy another name, which makes a message that is not the one with her id.
	mended := strings.NewReplacer("Bob,,", "Bob,,"+bob, "Cy", "Cyd").Replace(export)
	s.with(mended).run(exitDone, append(line, "--wait")...).says("row 4: left out:", "an earlier message", "Sending 2 messages", "2 delivered")
	if n := s.smsc.Stats().Submits; n != 3 {
		t.Errorf("the SMSC got %d submits, want 3", n)
	}
}

func TestSkipInvalidLeavesOutNoRowWithoutNamingIt(t *testing.T) {
	t.Parallel()
	tryOut(t, exitDone, "id,to,text\na,"+alice+",one\na,"+bob+",two\nb,"+bob+",two", "--skip-invalid", "--drop-duplicates").
		previews("one", "two").says(`row 3: left out: its "id" is that of row 2`).neverSays("duplicate")
	tryOut(t, exitUsage, "to,text\n12,a\n,b", "--skip-invalid").says("2 bad rows; there is no valid one")
	tryOut(t, exitUsage, "to,text\n"+alice+",a\n"+alice+",\"open\n"+bob+",swallowed\n", "--skip-invalid").previews().says("row 3: a cell starts", "cannot pass over")
	tryOut(t, exitUsage, "[\n  {\"to\":\""+alice+"\",\"text\":\"a\"},\n  {\"to\":1,\n  {\"to\":\""+bob+"\",\"text\":\"b\"}\n]", "--skip-invalid").says("line 3:", "cannot pass over")
}

func TestOneHandsetTwiceWithOneTextIsADuplicate(t *testing.T) {
	t.Parallel()
	later := time.Now().Add(48 * time.Hour).Format(time.RFC3339)
	file := "to,text,send_at\n+525555550123,a\n+52 1 55 5555 0123,a\n07700 900123,é\n0044 7700 900123,e\u0301\n" + alice + ",b\n" + alice + ",b," + later
	tryOut(t, exitDone, file, "--region", "GB").previews("a", "a", "é", "e\u0301", "b", "b").
		says("row 3: this is a duplicate of row 2", "row 5: this is a duplicate of row 4", "2 duplicates, which --drop-duplicates")
	tryOut(t, exitDone, file, "--region", "GB", "--drop-duplicates").previews("a", "é", "b", "b").
		says("row 3: left out:", "row 5: left out:", "Would send 4 messages in 4 segments. GB: 3 messages in 3 segments MX: 1 message")
	tryOut(t, exitDone, "id,to,text\n7,"+alice+",a\n7,"+alice+",a").says("sent once", "Would send 1 message").neverSays("duplicate")
}

func TestDryRunNamesWhatMakesATextUCS2(t *testing.T) {
	t.Parallel()
	file := "to,text,encoding\n" + alice + ",5\u00A0€\n" + bob + ",6\u00A0€\n" + bob + ",7\u00A0€ 🎂\n" + alice + ",да\n" + alice + ",forced,ucs2\n+8823421234567,plain"
	tryOut(t, exitDone, file).says(`"why_ucs2":"U+00A0 NO-BREAK SPACE"`, "is needed for 4 messages:", "no country: 1 message",
		"U+00A0 NO-BREAK SPACE in 3 messages, first in row 2; --transliterate would avoid that for 2",
		"U+0434 CYRILLIC SMALL LETTER DE (д) in row 5; transliterating would not help")
	shell{t: t}.run(exitDone, "send", "--dry-run", "--to", alice, "--text", "a\u200Bb").says("U+200B ZERO WIDTH SPACE; --transliterate would avoid that")
}

func TestARefusedNumberLeadsToTheFlagThatReadsIt(t *testing.T) {
	t.Parallel()
	tryOut(t, exitUsage, "to,text\n07700 900123,a").says("--region GB")
	const tie = "to,text\n13125550123,a" // in Chicago, or a Chinese mobile
	tryOut(t, exitUsage, tie, "--region", "CN").says("ambiguous", "add --national-first")
	tryOut(t, exitDone, tie, "--region", "CN", "--national-first").says(`"to":"+8613125550123"`)
	tryOut(t, exitUsage, tie, "--national-first").says("needs a country")
}

func TestSendPassesOnProtocolIDTLVsAndIgnoreOptOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.run(exitDone, "optout", "add", "--from", "ACME", alice)
	s.with("to,text,Ignore Opt-Out\n"+alice+",a,yes\n"+alice+",b,no").run(exitDone, "send", "-", "--dry-run").
		once("never: opted out").says("Would send 1 message in 1 segment, and not the 1 opted out")
	s.with(`to,text,Protocol ID,tlvs`+"\n"+alice+`,a,0x7F,"{""0x1401"":{""text"":""1107""}}"`+"\n"+alice+",b").run(exitDone,
		"send", "-", "--id-prefix", "p", "--protocol-id", "64", "--ignore-opt-out", "--tlv", "0x1400=01ff", "--tlv-text", "0x1401=0012")
	var got []string
	for _, r := range s.records(".bulk") {
		got = append(got, string(r.Value))
	}
	want := []string{
		`{"to":"+447700900123","text":"a","protocol_id":"0x7F","tlvs":{"0x1401":{"text":"1107"},"0x1400":"01ff"},"ignore_opt_out":true,"id":"p-2"}`,
		`{"to":"+447700900123","text":"b","ignore_opt_out":true,"protocol_id":"64","tlvs":{"0x1400":"01ff","0x1401":{"text":"0012"}},"id":"p-3"}`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	s.run(exitUsage, "send", "--to", alice, "--text", "a", "--protocol-id", "256").says("0 to 255")
}

func TestAnotherColumnDoesNotSpoilAPlainHeader(t *testing.T) {
	t.Parallel()
	tryOut(t, exitDone, "Phone,Message,Mensaje\n"+alice+",Hello,Hola").previews("Hello").says(`and not "Mensaje"`)
	tryOut(t, exitDone, "Móvil,Mensaje\n"+alice+",Hola").previews("Hola")
	tryOut(t, exitDone, "Phone,Message,20300131\n"+alice+",Hello,5").previews("Hello")
}

func TestAColumnOfCountriesBesideNationalNumbersIsPointedOut(t *testing.T) {
	t.Parallel()
	const file = "Country Code,Phone\n44," + alice + "\n"
	tryOut(t, exitDone, file, "--text", "a", "--region", "US").neverSays("not consulted")
	tryOut(t, exitDone, file+"91,9123400123\n1,4155550100", "--text", "a", "--region", "US").
		once(`"Country Code" is not consulted`).says("row 3:", "is read as +19123400123")
}
