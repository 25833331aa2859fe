package config

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

var update = flag.Bool("update", false, "write the JSON Schema again from the loader's keys and the reference")

const (
	schemaPath    = "../../schemas/config.schema.json"
	referencePath = "../../docs/configuration.md"
)

// row is what the reference says about one key.
type row struct {
	fallback, meaning string
	used              bool
}

var (
	sections = map[string]string{"Top level": "", "Kafka": "kafka.", "Redis": "redis.", "TLS": "tls.", "Routes": "routes."}
	code     = regexp.MustCompile("`([^`]+)`")
	link     = regexp.MustCompile(`\[([^\]]+)\]\([^)]+\)`)
)

func mustRead(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func readReference(t *testing.T) map[string]*row {
	t.Helper()
	rows := map[string]*row{}
	for _, section := range strings.Split(string(mustRead(t, referencePath)), "\n## ") {
		title, body, _ := strings.Cut(section, "\n")
		prefix, listsKeys := sections[title]
		for line := range strings.Lines(body) {
			if cells := strings.Split(line, "|"); listsKeys && strings.HasPrefix(line, "| `") {
				for _, name := range code.FindAllStringSubmatch(cells[1], -1) {
					meaning := link.ReplaceAllString(strings.TrimSpace(cells[3]), "$1")
					rows[prefix+name[1]] = &row{fallback: strings.TrimSpace(cells[2]), meaning: meaning}
				}
			}
		}
	}
	return rows
}

type object = map[string]any

// schemaWriter derives the JSON Schema from the loader's tree of values, and takes the descriptions
// from the reference. It fails the test for a key that the reference lacks.
type schemaWriter struct {
	t    *testing.T
	rows map[string]*row
	defs object
}

func ref(name string) object { return object{"$ref": "#/$defs/" + name} }

func (w *schemaWriter) of(v value, path string) object {
	switch v := v.(type) {
	case alternative:
		return w.of(v.value, path)
	case profiled:
		s := w.of(v.keys(), path)
		s["required"] = []string{"name"} // the other three can come from a profile
		return s
	case file, secretFile, rotatedFile:
		return object{"type": "string"}
	case scalar:
		return scalarSchema(v)
	case list:
		item := w.of(v.next(), path)
		name := strings.ReplaceAll(path, ".", "_") + "_item"
		if item["$ref"] == nil {
			w.defs[name], item = item, ref(name)
		}
		return object{"if": object{"type": "array"}, "then": object{"items": item}, "else": item}
	case table:
		entry, err := v.entry(v.example)
		if err != nil {
			w.t.Fatalf("%s refuses its own example: %v", path, err)
		}
		return object{"type": "object", "additionalProperties": w.of(entry, "")}
	case block:
		if _, isTLS := v.field.(*TLS); isTLS {
			w.defs["tls"] = w.ofBlock(v, "tls")
			return ref("tls")
		}
		return w.ofBlock(v, path)
	}
	w.t.Fatalf("%s: no schema for %T", path, v)
	return nil
}

// alike matches the keys that the reference describes together.
var alike = regexp.MustCompile(`\.(gsm7|ascii|latin1|latin9|ucs2|international|national|short_code|alphanumeric)\.`)

func (w *schemaWriter) ofBlock(b block, path string) object {
	properties := object{}
	for _, k := range b.keys {
		at := strings.TrimPrefix(path+"."+k.name, ".")
		s := w.of(k.value, at)
		_, isBlock := k.value.(block)
		if r := w.rows[alike.ReplaceAllString(at, ".*.")]; r != nil {
			r.used, s["description"] = true, r.meaning
		} else if !isBlock && k.name != "class" && k.name != "description" && k.name != "pending" && k.name != b.needs {
			w.t.Errorf("%s is not in %s", at, referencePath)
		}
		properties[k.name] = s
	}
	s := object{"type": "object", "properties": properties, "additionalProperties": false}
	if b.short == nil {
		return s
	}
	return object{"if": object{"type": "object"}, "then": s, "else": w.of(b.short, path)}
}

func scalarSchema(s scalar) object {
	var own object
	switch s.kind {
	case kindBoolean:
		return ref("boolean")
	case kindDuration:
		own = ref("duration")
	case kindInteger:
		own = object{"type": "integer", "minimum": s.least, "maximum": s.most}
	case kindNumber:
		own = object{"type": "number", "exclusiveMinimum": 0}
	case kindText:
		if s.words == nil {
			return ref("text")
		}
	}
	if s.kind == kindDuration && s.words == nil {
		return own
	}
	var forms []object
	if own != nil {
		forms = append(forms, own)
	}
	if s.words != nil {
		var words []any
		for _, word := range s.words {
			words = append(words, word)
			if json.Valid([]byte(word)) && word != "5.0" { // unquoted, 3.4 is a number, and 5.0 is 5
				words = append(words, json.Number(word))
			}
		}
		forms = append(forms, object{"enum": words})
	}
	return object{"anyOf": append(forms, ref("variable"))}
}

func deriveSchema(t *testing.T, rows map[string]*row) []byte {
	t.Helper()
	w := &schemaWriter{t: t, rows: rows, defs: object{
		"variable": object{"type": "string", "pattern": `\$\{[A-Za-z_][A-Za-z0-9_]*\}`},
		"text":     object{"type": []string{"string", "number", "boolean"}},
		"boolean":  object{"anyOf": []object{{"type": "boolean"}, ref("variable")}},
		"duration": object{"anyOf": []object{{"type": "string", "pattern": `^([0-9.]+ ?(ns|us|ms|s|m|h|d) ?)+$`}, ref("variable")}},
	}}
	s := w.of(defaults().keys(), "")
	s["$schema"] = "https://json-schema.org/draft/2020-12/schema"
	s["title"] = "smsdispatch configuration"
	s["$comment"] = "Written by: go test ./internal/config -update"
	s["required"] = []string{"routes"} // worker dev needs no more
	s["$defs"] = w.defs
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	return append(data, '\n')
}

func TestSchemaAndReferenceHaveExactlyTheLoadersKeys(t *testing.T) {
	rows := readReference(t)
	derived := deriveSchema(t, rows)
	for name, r := range rows {
		if !r.used {
			t.Errorf("%s describes %s, which the loader does not know", referencePath, name)
		}
	}
	if *update {
		if err := os.WriteFile(schemaPath, derived, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(derived, mustRead(t, schemaPath)) {
		t.Errorf("%s is out of date; run go test ./internal/config -update", schemaPath)
	}
}

func TestDefaultsInTheReferenceAreTheRealOnes(t *testing.T) {
	minimal := func() object {
		return object{
			"kafka":  object{"brokers": "k:9092"},
			"redis":  object{"url": "redis://r"},
			"routes": object{"name": "main", "address": "smsc:2775", "system_id": "acme", "password": "pw"},
		}
	}
	load := func(doc object) *Config {
		data, _ := json.Marshal(doc)
		c, err := Parse("worker.yaml", data)
		if err != nil {
			t.Fatal(err)
		}
		return c.WithoutSource()
	}
	for name, r := range readReference(t) {
		if !strings.HasPrefix(r.fallback, "`") {
			continue
		}
		want, doc := minimal(), minimal()
		if strings.HasPrefix(name, "tls.") {
			name = "kafka." + name
			setPath(want, "kafka.tls", true)
		} else if strings.HasPrefix(name, "opt_out.st") {
			setPath(want, "opt_out", true)
		}
		var fallback any
		if err := yaml.Unmarshal([]byte(strings.Trim(r.fallback, "`")), &fallback); err != nil {
			t.Fatal(name, err)
		}
		setPath(doc, name, fallback)
		if !reflect.DeepEqual(load(doc), load(want)) {
			t.Errorf("%s: writing the documented default %s changes the config", name, r.fallback)
		}
	}
}

func setPath(doc object, path string, v any) {
	first, rest, nested := strings.Cut(path, ".")
	if !nested {
		doc[first] = v
		return
	}
	inner, ok := doc[first].(object)
	if !ok {
		inner = object{}
		doc[first] = inner
	}
	setPath(inner, rest, v)
}

// validate checks YAML against the schema as an editor would, with every key made a string.
func validate(t *testing.T, text string) error {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	var root yaml.Node
	if err := yaml.Unmarshal([]byte(text), &root); err != nil {
		t.Fatal(err)
	}
	for queue := []*yaml.Node{&root}; len(queue) > 0; queue = append(queue[1:], queue[0].Content...) {
		for i := 0; queue[0].Kind == yaml.MappingNode && i < len(queue[0].Content); i += 2 {
			queue[0].Content[i].Tag = "!!str"
		}
	}
	var doc any
	if err := root.Decode(&doc); err != nil {
		t.Fatal(err)
	}
	return schema.Validate(doc)
}

func TestSchemaAndLoaderAgreeOnWholeFiles(t *testing.T) {
	full := string(mustRead(t, "testdata/full.yaml"))
	if err := validate(t, full); err != nil {
		t.Errorf("the schema refuses a valid file: %v", err)
	}
	for _, change := range [][2]string{
		{"window: 64", "window: 0"},
		{"window: 64", "windows: 64"},
		{"bind_mode: pair", "bind_mode: both"},
		{"max_age: 12h", "max_age: 12"},
		{"0x22: temporary", "0x22: later"},
		{"server_name:", "name:"},
	} {
		bad := strings.Replace(full, change[0], change[1], 1)
		if _, err := Parse("testdata/full.yaml", []byte(bad)); err == nil || validate(t, bad) == nil {
			t.Errorf("%s is accepted by the loader or by the schema", change[1])
		}
	}
}

func TestExamplesInTheReferenceLoad(t *testing.T) {
	t.Setenv("SMPP_PASSWORD", "pw")
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(mustRead(t, referencePath)), -1)
	whole, profile := blocks[0][1], blocks[slices.IndexFunc(blocks, func(b []string) bool { return strings.Contains(b[1], "extends:") })][1]
	if err := validate(t, whole); err != nil {
		t.Error(err)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "acme.yaml"), []byte(profile), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Parse(filepath.Join(dir, "worker.yaml"), fmt.Appendf(nil, "%s    profile: ./acme.yaml\n", whole)); err != nil {
		t.Error(err)
	}
}
