// Package config reads the worker's YAML file, applies defaults and provider profiles, and checks
// the result. A Config that has been loaded is valid, and nothing changes it afterwards.
package config

import (
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/nyaruka/phonenumbers"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/optout"
)

// Config is everything that a worker is told.
type Config struct {
	Kafka Kafka
	Redis Redis
	HTTP  HTTP
	Log   Log

	DefaultRegion     string // ISO 3166 code in capitals; empty refuses national numbers
	NationalFirst     bool
	CheckNumberLength bool

	MaxAge       time.Duration // validity of a message that states none
	RememberFor  time.Duration
	DrainTimeout time.Duration

	OptOut OptOut
	Routes []*Route

	// Files lists every file that was read, the config itself first. A change to any calls for a reload.
	Files []string
	// source is behind a function so that no way of printing a Config shows its secrets.
	source func() source
}

// HTTP is where metrics and health are served.
type HTTP struct {
	Listen string
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level
	Format string // text or json
}

// OptOut holds the keywords with which a recipient stops and resumes a sender's messages.
type OptOut struct {
	Enabled     bool
	Stop, Start []string
}

// Route returns the route of that name, or nil.
func (c *Config) Route(name string) *Route {
	for _, r := range c.Routes {
		if r.Name == name {
			return r
		}
	}
	return nil
}

// Numbers returns how recipients and senders are read.
func (c *Config) Numbers() address.Reader {
	return address.Reader{Region: c.DefaultRegion, NationalFirst: c.NationalFirst, AnyLength: !c.CheckNumberLength}
}

func defaults() *Config {
	return &Config{
		Kafka:             defaultKafka(),
		Redis:             Redis{KeyPrefix: "sms:"},
		HTTP:              HTTP{Listen: "127.0.0.1:9464"},
		Log:               Log{Level: slog.LevelInfo, Format: "text"},
		CheckNumberLength: true,
		MaxAge:            24 * time.Hour,
		RememberFor:       96 * time.Hour,
		DrainTimeout:      25 * time.Second,
		OptOut: OptOut{
			Stop: []string{"STOP", "STOPALL", "UNSUBSCRIBE", "CANCEL", "END", "QUIT", "OPTOUT", "REVOKE"},
			// YES answers too many other questions to count as consent.
			Start: []string{"START", "UNSTOP", "SUBSCRIBE"},
		},
	}
}

func (c *Config) keys() block {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	return block{keys: []key{
		{"kafka", c.Kafka.keys()},
		{"redis", c.Redis.keys()},
		{"http", keys(key{"listen", parsed(&c.HTTP.Listen, kindText, listenAddress)})},
		{"log", keys(
			key{"level", choice(&c.Log.Level, levels)},
			key{"format", oneOf(&c.Log.Format, "text", "json")},
		)},
		{"default_region", parsed(&c.DefaultRegion, kindText, ParseRegion)},
		{"national_first", boolean(&c.NationalFirst)},
		{"check_number_length", boolean(&c.CheckNumberLength)},
		{"max_age", duration(&c.MaxAge, time.Millisecond)},
		{"remember_for", duration(&c.RememberFor, time.Second)},
		{"drain_timeout", duration(&c.DrainTimeout, time.Millisecond)},
		{"opt_out", switchable(&c.OptOut.Enabled,
			key{"stop", commaList(&c.OptOut.Stop, nonEmpty)},
			key{"start", commaList(&c.OptOut.Start, nonEmpty)},
		)},
		{"routes", listOf(&c.Routes, func(r **Route) value {
			*r = defaultRoute()
			return profiled{*r}
		})},
	}}
}

// finish applies the defaults that depend on other keys, and checks the keys against each other.
func (c *Config) finish(l *loader) {
	c.Kafka.finish(l)
	c.Redis.finish(l)
	c.OptOut.check(l)
	if len(c.Routes) == 0 {
		p := l.blame(&c.Routes)
		p.key = "routes"
		l.fail(p, "at least one route is required")
	}
	for _, r := range c.Routes {
		r.finish(l, c.Numbers())
	}
	checkNames(l, c.Routes)
	shareAccounts(l, c.Routes)
	c.Kafka.checkTopics(l, c.Routes)
}

func (o *OptOut) check(l *loader) {
	for _, words := range []*[]string{&o.Stop, &o.Start} {
		if o.Enabled && len(*words) == 0 {
			l.failOnce(l.blame(words), "needs at least one keyword")
		}
	}
	keywords := optout.NewKeywords(o.Stop, o.Start)
	for _, start := range o.Start {
		if stop, action := keywords.Match(start); action == optout.Stop {
			l.fail(l.blame(&o.Start, &o.Stop), "%q is both a stop and a start keyword", stop)
		}
	}
}

// ParseRegion reads a country's code. Its error completes a sentence that starts with the text.
func ParseRegion(s string) (string, error) {
	s = strings.ToUpper(s)
	switch {
	case s == "" || phonenumbers.GetSupportedRegions()[s]:
		return s, nil
	case s == "UK":
		return "", errors.New("is not an ISO 3166 country code; the United Kingdom is GB")
	}
	return "", errors.New("is not a two-letter ISO 3166 country code, such as GB or US")
}
