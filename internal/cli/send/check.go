package send

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

// check makes a message of a row, if the worker would send it.
func (b *Batch) check(row *sheet.Row) (*Message, error) {
	r, err := b.recordFor(row)
	if err == nil {
		r, err = r.withStandardTimes(b.Zone)
	}
	if err != nil {
		return nil, err
	}
	r = r.over(b.defaults)
	named := r.index("id") >= 0
	if !named {
		id := b.IDPrefix
		if number := row.Place.Number(); number > 0 {
			id += "-" + strconv.Itoa(number)
		}
		r = r.with("id", id)
	}
	var m outbound.Message
	value := r.json()
	if refusal := outbound.Decode(&m, value, b.numbers); refusal != nil {
		b.advise(refusal, value)
		return nil, errors.New(refusal.Message)
	}
	if b.table.country != "" && !strings.Contains(r.text("to"), "+") {
		b.Tell(row.Place, fmt.Sprintf("the column %.60q is not consulted, and this number with no + is read as %s; "+
			"give those of other countries their code", b.table.country, m.To))
		b.table.country = ""
	}
	if b.Region != "" || b.NationalFirst {
		// The worker does not read numbers this way, so it gets them in full.
		if r = r.with("to", m.To); m.From != "" {
			r = r.with("from", m.From)
		}
		value = r.json()
	}
	plan, route, err := b.plan(&m)
	if err != nil {
		return nil, err
	}
	for _, warning := range m.Warnings {
		b.warn(row.Place, warning)
	}
	if text := r.text("text"); strings.ContainsFunc(text, isStray) {
		b.warn(row.Place, `"text" has a control character, which is sent as it is; --dry-run shows it`)
	}
	checked := &Message{
		Place: row.Place, ID: m.ID, To: m.To, Named: named, Fingerprint: m.Fingerprint(), Value: value,
		Country: address.Country(m.To), Segments: plan.Segments, delivery: hashDelivery(m),
	}
	if why := plan.WhyUCS2(&m); why != nil {
		checked.UCS2 = &Cause{why.Character, b.mendable(why.Character, r, route)}
	}
	return checked, nil
}

func isStray(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }

// advise remembers a flag that would get a refused number through. The refusal itself is worded for
// any producer, and so knows only the config's keys.
func (b *Batch) advise(refusal *fault.Error, value []byte) {
	if refusal.Code != fault.InvalidRecipient || b.Advice != "" {
		return
	}
	local := b.numbers
	local.NationalFirst = true
	switch {
	case local.Region == "" && strings.Contains(refusal.Message, "default_region"):
		b.Advice = "To read national numbers, name their country, as in --region GB."
	case local.Region != "" && outbound.Decode(new(outbound.Message), value, local) == nil:
		b.Advice = fmt.Sprintf("If ambiguous numbers are all in %s, add --national-first, or set national_first in the config.", local.Region)
	}
}

// mendable reports whether --transliterate would keep a record, which has this character, out of UCS-2.
func (b *Batch) mendable(character rune, r record, route *config.Route) bool {
	if s := string(character); r.index("transliterate") >= 0 || codec.Transliterate(s) == s {
		return false
	}
	var m outbound.Message
	var plan outbound.Plan
	value := append(slices.Clip(r), member{"transliterate", jsontext.Value("true")}).json()
	return outbound.Decode(&m, value, b.numbers) == nil && outbound.Compose(&plan, &m, route) == nil && plan.WhyUCS2(&m) == nil
}

// plan fits a message to the route that it takes when all are up.
func (b *Batch) plan(m *outbound.Message) (plan outbound.Plan, route *config.Route, err error) {
	now := time.Now()
	if deadline, _ := m.Deadline(now, b.Config.MaxAge); deadline.Before(now) {
		return plan, nil, fmt.Errorf("its validity ended at %s, so it would never be sent", deadline.Format(time.RFC3339))
	}
	named := m.Route
	if b.Guessed {
		named = ""
	}
	route, _, refusal := b.routes.Pick(m.To, named, nil)
	if refusal == nil {
		refusal = cmp.Or(m.CheckSendAt(now), outbound.Compose(&plan, m, route))
	}
	if refusal != nil {
		return plan, nil, errors.New(refusal.Message)
	}
	return plan, route, nil
}
