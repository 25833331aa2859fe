package config

import (
	"strings"

	"github.com/smsdispatch/smsdispatch/correlation"
)

var idFormats = map[string]correlation.IDFormat{
	IDAuto: correlation.Auto, IDSame: correlation.Same, IDHexToDecimal: correlation.HexToDecimal, IDDecimalToHex: correlation.DecimalToHex,
}

// Matching returns the account among whose parts the route's receipts are looked for, and how.
func (r *Route) Matching() correlation.Account {
	return correlation.Account{Name: r.Account, Format: idFormats[r.IDFormat], IgnoreRecipient: r.IgnoreReceiptRecipient}
}

func checkNames(l *loader, routes []*Route) {
	named := map[string]*Route{}
	for _, r := range routes {
		if first := named[r.Name]; first != nil && r.Name != "" {
			l.fail(l.blame(&r.Name), "the route at %s is also named %s", l.blame(first).position(), r.Name)
			continue
		}
		named[r.Name] = r
	}
}

// shareAccounts gives the routes of each account the same limits. Were one login split over two
// accounts, a receipt could arrive where its message is unknown, and each would spend the whole rate.
func shareAccounts(l *loader, routes []*Route) {
	type login struct{ address, systemID string }
	logins := map[login]*Route{}
	accounts := map[string][]*Route{}
	for _, r := range routes {
		if r.Account == "" || r.Address == "" {
			continue // already reported
		}
		accounts[r.Account] = append(accounts[r.Account], r)
		id := login{strings.ToLower(r.Address), r.SystemID}
		if first := logins[id]; first == nil {
			logins[id] = r
		} else if first.Account != r.Account && !l.noLogins {
			l.fail(l.blame(&r.Account, &r.SystemID, r),
				"routes %s and %s have the same address and system_id, so they must name one account; set account: %s on both",
				first.Name, r.Name, first.Account)
		}
	}
	for _, members := range accounts {
		agree(l, members, "rate", func(r *Route) *float64 { return &r.Rate })
		agree(l, members, "id_format", func(r *Route) *string { return &r.IDFormat })
		stated := agree(l, members, "max_binds", func(r *Route) *int { return &r.MaxBinds })

		need := 0
		for _, r := range members {
			need += r.ConnectionsPerBind()
		}
		if stated != nil && stated.MaxBinds != 0 && stated.MaxBinds < need {
			l.fail(l.blame(&stated.MaxBinds), "is %d, but account %s needs %d connections for one bind on each of its routes (a pair takes two)",
				stated.MaxBinds, stated.Account, need)
		}
	}
}

// agree copies a field from the first route that sets it to the rest, and returns that route.
func agree[T comparable](l *loader, members []*Route, key string, field func(*Route) *T) (stated *Route) {
	for _, r := range members {
		switch {
		case !l.isSet(field(r)):
		case stated == nil:
			stated = r
		case *field(r) != *field(stated):
			l.failOnce(l.blame(field(r), r), "differs from the %s of route %s (%s); account %s has one %s, so set it on one route or the same on all",
				key, stated.Name, l.blame(field(stated), stated).position(), r.Account, key)
		}
	}
	if stated != nil {
		for _, r := range members {
			*field(r) = *field(stated)
		}
	}
	return stated
}
