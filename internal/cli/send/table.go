package send

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

const metadataGroup = "metadata."

// Schema returns the columns of a table of messages.
func (b *Batch) Schema() *sheet.Schema {
	s := &sheet.Schema{
		Fields: map[string][]string{
			"to": sheet.RecipientHeadings, "from": sheet.SenderHeadings,
			"text": {"message", "message text", "body", "sms", "sms text", "content", "msg"},
			"id":   {"message id"}, "send_at": {"send time", "scheduled at", "schedule"},
			"valid_for": {"validity"}, "expires_at": {"expires", "expiry"},
			"route": nil, "receipt": nil, "encoding": nil, "flash": nil, "transliterate": nil, "ignore_opt_out": nil,
			"data": nil, "udh": nil, "data_coding": nil, "protocol_id": nil, "metadata": nil, "tlvs": nil,
		},
		Phone:  "to",
		Group:  metadataGroup,
		Needs:  [][]string{{"to"}},
		Digits: []string{"id", "to", "from"},
		Quoted: b.template.names,
	}
	if b.defaults.index("text") < 0 {
		// With --text, one of these is more likely a customer's remark than what to send them.
		s.Translations = map[string][]string{"text": {
			"nachricht", "texte", "mensaje", "mensagem", "texto", "messaggio", "testo", "bericht", "tekst", "meddelande", "wiadomość", "mesaj", "сообщение", "текст",
		}}
		s.Needs = append(s.Needs, []string{"text", "data"})
	}
	return s
}

// table is what a batch has learnt from a CSV file's header.
type table struct {
	known bool
	// quoted has the column of each of the template's places.
	quoted []int
	// lent lists the fields of content whose columns are quoted, and so are not the whole text.
	lent []string
	// vagueText says that the text was taken from "SMS", under which exports also have consent or
	// numbers. vagueData is the same for "Data", which in several languages is a date.
	vagueText, vagueData bool
	// country is the heading of a column that seems to say where each number is, until that has been told.
	country string
}

var consent = regexp.MustCompile(`(?i)(sms|text).*(consent|marketing|opt|subscri)|(consent|opt|subscri).*(sms|text)|^(consent|opt(ed)?.?(in|out)|unsubscribed|do.?not.?(call|text|contact))$`)

var countryHeading = regexp.MustCompile(`(?i)country|(dial|calling|isd).*code`)

// learn reads the header, and tells of the columns that may not be what they are taken for. An
// export has its own reasons for a heading such as Id, Message or Expiry.
func (b *Batch) learn(t *sheet.Table) (err error) {
	b.table.known = true
	if b.table.quoted, err = b.template.bind(t.Headings); err != nil {
		return err
	}
	b.lookalikes = slices.DeleteFunc(b.lookalikes, func(s string) bool { return sheet.Find(t.Headings, s) == nil })
	export := slices.Contains(t.Fields, "")
	for i, field := range t.Fields {
		heading, quoted := t.Headings[i], slices.Contains(b.table.quoted, i)
		_, chosen := b.Chosen[field]
		var effect string
		switch {
		case quoted && isContent(field):
			b.table.lent = append(b.table.lent, field)
		case field == "" && consent.MatchString(heading):
			b.Note("The column %.60q is not consulted. Remove the rows of those who must not be texted.", heading)
		case field == "" && countryHeading.MatchString(heading):
			b.table.country = cmp.Or(b.table.country, heading)
		case field == "", field == "to", chosen, strings.HasPrefix(field, "metadata"):
		case isContent(field) && b.defaults.index("text") >= 0:
			effect = "where it is filled it replaces --text"
		case b.defaults.index(field) >= 0:
			effect = "where it is filled it replaces --" + strings.ReplaceAll(field, "_", "-")
		case field == "id" && export:
			effect = "another text with one of those ids would be refused"
		case quoted:
			effect = "is not only filled in"
		}
		if effect != "" {
			b.Note("The column %.60q is the message's %q, and %s. If it is something else, add --column %[2]s= to say so.", heading, field, effect)
		}
		b.table.vagueText = b.table.vagueText || field == "text" && !chosen && strings.EqualFold(heading, "sms")
		b.table.vagueData = b.table.vagueData || field == "data" && !chosen
	}
	return nil
}

var (
	subscription = regexp.MustCompile(`^((un|never.|not.)?subscribed|opt(ed)?.?(in|out)|ja|nein|oui|non|s[ií]|sim|não|x)$`)
	date         = regexp.MustCompile(`^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}($|[ T])`)
)

// checkContent refuses a consent flag, a number or a date that has been taken for what to send.
func (t *table) checkContent(r record) error {
	if data := r.text("data"); t.vagueData && date.MatchString(data) { // 31/01/2030 passes for base64
		return fmt.Errorf(`"data" is %.40q, which looks like a date; add --column data=data if it is binary content, and --column data= if not`, data)
	}
	if !t.vagueText {
		return nil
	}
	text := r.text("text")
	word := strings.ToLower(text)
	switch {
	case slices.Contains(yes, word), slices.Contains(no, word), subscription.MatchString(word):
		return fmt.Errorf(`the column "SMS" has %q, which looks like consent; add --column text=SMS if it is the text, and --column text= if not`, text)
	case sheet.LooksLikePhone(text):
		return fmt.Errorf(`the column "SMS" has %q, which looks like a number; add --column text=SMS if it is the text, and --column to=SMS if not`, text)
	}
	return nil
}
