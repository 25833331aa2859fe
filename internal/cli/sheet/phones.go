package sheet

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// The words of which exports make the headings of phone numbers. A heading with any other word, such
// as "Assistant's Phone" or "SMS Phone Consent", is never taken unasked.
const (
	mobileWords = `mobile mob cell cellular msisdn gsm iphone smsphone smsnumber
		mobil mobilfunk handy natel portable cellulaire móvil celular cel telemóvel cellulare mobiel mobiele
		komórka komórkowy matkapuhelin ceptel ceptelefonu мобильный сотовый κινητό
		手机 手機 移动电话 行動電話 携帯 휴대폰 핸드폰 휴대전화 جوال الجوال موبايل נייד ponsel nohp nomorhp`
	phoneWords = `phone telephone tel telefon telefono telefone telefoon telefonu telepon tlf rufnummer puhelin
		телефон телефона τηλέφωνο 电话 電話 전화 هاتف الهاتف טלפון`
	numberWords = `number numbers no nr num n nummer numero numer nomor numarası номер 号码 號碼 号 番号 번호 رقم`
	fillerWords = `value de di du e164`
	// qualifierWords tell one of a person's own numbers from another.
	qualifierWords = `home work business office direct private personal day daytime evening primary main default preferred
		other secondary alternate alternative billing shipping delivery address
		contact customer client person lead member patient guest user buyer subscriber recipient
		geschäftlich privat bureau domicile professionnel trabajo casa particular comercial residencial werk privé`
)

// phoneHeading matches a folded heading, and has a group for each kind of word that matters. It needs
// no spaces, so it reads MobilePhone and Telefonnummer too.
var phoneHeading = sync.OnceValue(func() *regexp.Regexp {
	anyOf := func(words string) string {
		list := strings.Fields(words)
		for i, word := range list {
			list[i] = fold(word)
		}
		return strings.Join(list, "|")
	}
	return regexp.MustCompile(`^(?:(` + anyOf(mobileWords) + `)|(` + anyOf(phoneWords) + `)|` +
		anyOf(numberWords+" "+fillerWords) + `|(` + anyOf(qualifierWords) + `|\d))+$`)
})

var (
	word = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}\pM]+|\p{Lu}+`)
	// aboutPhones matches the headings that speak of a phone, and hold no number to text.
	aboutPhones = regexp.MustCompile(`fax|pager|telex|tty|type|label|consent|opt(ed)?(in|out)|accepts|marketing|subscri|verif|valid|status|` +
		`donot|extension|ext$|code|country|prefix|carrier|date|time`)
	unfitLabel = regexp.MustCompile(`(?i)fax|pager|факс|传真`)
	digitsOnly = regexp.MustCompile(`^[\s\p{Cf}'(]*\+?(?:[\s\p{Zs}\p{Cf}\p{Pd}./()]*\d){7,}[\s\p{Cf}]*$`)
	date       = regexp.MustCompile(`^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|20\d\d[01]\d[0-3]\d)$`)
)

// phoneRank says how surely a heading is that of the number to text.
func phoneRank(heading string) rank {
	folded := fold(heading)
	words := phoneHeading().FindStringSubmatch(folded)
	if words == nil {
		if !aboutPhones.MatchString(folded) && slices.ContainsFunc(word.FindAllString(heading, -1), namesPhone) {
			return doubtful
		}
		return unrelated
	}
	switch mobile, phone, qualifier := words[1] != "", words[2] != "", words[3] != ""; {
	case mobile && qualifier:
		return qualifiedMobile
	case mobile:
		return plainMobile
	case phone && qualifier:
		return qualifiedPhone
	case phone:
		return plainPhone
	}
	return unrelated
}

func namesPhone(word string) bool {
	words := phoneHeading().FindStringSubmatch(fold(word))
	return words != nil && words[1]+words[2] != ""
}

// LooksLikePhone reports whether a cell has the shape of a phone number, valid or not.
func LooksLikePhone(cell string) bool {
	first, _, _ := strings.Cut(cell, joiner)
	first = Bare(first)
	return digitsOnly.MatchString(first) && !date.MatchString(first)
}

// labelOf returns the column that says what kind of number another has, as "Phone 1 - Label" does
// for "Phone 1 - Value", or else -1.
func labelOf(headings []string, column int) int {
	whole := fold(headings[column])
	stem := strings.TrimSuffix(strings.TrimSuffix(whole, "value"), "number")
	return slices.IndexFunc(headings, func(heading string) bool {
		folded := fold(heading)
		return slices.Contains([]string{stem + "label", stem + "type", whole + "label", whole + "type"}, folded)
	})
}

// joiner stands between the values that Google Contacts puts in one cell.
const joiner = ":::"

// labelled is one of a row's numbers.
type labelled struct{ number, label string }

// numbersIn splits a cell into its numbers. They share the label, unless it is split likewise.
func numbersIn(cell, label string) (numbers []labelled) {
	labels := strings.Split(label, joiner)
	for i, number := range strings.Split(cell, joiner) {
		if number = trim(number); number != "" {
			numbers = append(numbers, labelled{number, trim(labels[min(i, len(labels)-1)])})
		}
	}
	return numbers
}

// textable narrows a row's numbers to the mobiles, or if it has none, to all but faxes and pagers.
// One that is written twice counts once.
func textable(numbers []labelled) (best []string) {
	var mobiles, others []string
	for _, n := range numbers {
		switch {
		case unfitLabel.MatchString(n.label):
		case len(numbers) > 1 && phoneRank(n.label) >= qualifiedMobile:
			mobiles = append(mobiles, n.number)
		default:
			others = append(others, n.number)
		}
	}
	if best = mobiles; best == nil {
		best = others
	}
	return slices.CompactFunc(best, func(a, b string) bool { return digitsOf(a) == digitsOf(b) })
}

func digitsOf(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return r
		}
		return -1
	}, s)
}
