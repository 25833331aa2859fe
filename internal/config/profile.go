package config

import (
	"embed"
	"path"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

//go:embed profiles/*.yaml
var builtInProfiles embed.FS

const (
	baseProfile = "generic"
	builtInMark = "built-in profile " // starts the file name of a place in one
)

func isBuiltIn(file string) bool { return strings.HasPrefix(file, builtInMark) }

func builtInNames() []string {
	files, _ := builtInProfiles.ReadDir("profiles") // embedded, so it is there
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = strings.TrimSuffix(f.Name(), ".yaml")
	}
	return names
}

// profiled reads a route in layers: the generic profile, each profile that extends it, and last
// the route's own keys.
type profiled struct{ route *Route }

func (p profiled) keys() block {
	r := p.route
	return block{field: r, keys: append([]key{
		{"name", name(&r.Name, maxNameLength)},
		{"profile", text(&r.Profile)},
	}, r.keys()...)}
}

func (p profiled) read(n node) {
	if n.Kind != yaml.MappingNode {
		n.fail("a route is a block with name, address, system_id and password")
		return
	}
	p.applyBuiltIn(n.l, baseProfile)
	if ref, ok := n.lookup("profile"); ok {
		p.applyNamed(ref, nil)
	}
	n.l.routeKeys(p.keys()).read(n)
}

// routeKeys leaves what only binding needs out of b, if the caller does not bind.
func (l *loader) routeKeys(b block) block {
	if l.noLogins {
		return b.ignoring("system_id", "password", "password_file", "tls", "local_address", "receive_address")
	}
	return b
}

// applyNamed applies the profile that ref names. Chain holds the files that led to it.
func (p profiled) applyNamed(ref node, chain []string) {
	name, ok := ref.text()
	if !ok {
		return
	}
	name = strings.TrimSpace(name)
	switch builtIn := strings.ToLower(name); {
	case builtIn == baseProfile:
	case slices.Contains(builtInNames(), builtIn):
		p.applyBuiltIn(ref.l, builtIn)
	case !strings.ContainsAny(name, `./\`):
		ref.fail("%s is not one of %s, nor a file's name such as ./acme.yaml", ref.quoted(), strings.Join(builtInNames(), ", "))
	case slices.Contains(chain, ref.path(name)):
		ref.fail("%s extends itself", ref.path(name))
	default:
		file(func(_ node, path string, data []byte) {
			switch root, ok := ref.l.document(path, data); {
			case !ok:
			case root.Kind == yaml.MappingNode && len(root.Content) == 0:
				// A reload must not take a file that is being written for the generic profile.
				ref.fail("%s is empty", path)
			default:
				p.apply(root, append(chain, path))
			}
		}).read(ref)
	}
}

func (p profiled) applyBuiltIn(l *loader, name string) {
	root, parsed := l.profiles[name]
	if !parsed {
		data, _ := builtInProfiles.ReadFile(path.Join("profiles", name+".yaml")) // the name is one of builtInNames
		root, _ = l.document(builtInMark+name, data)
		l.profiles[name] = root
	}
	p.apply(root, nil)
}

func (p profiled) apply(root node, chain []string) {
	if parent, ok := root.lookup("extends"); ok {
		p.applyNamed(parent, chain)
	}
	root.l.routeKeys(keys(append(p.route.keys(), key{"extends", ignored{}})...)).read(root)
}
