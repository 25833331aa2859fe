package sheet_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

// recipients returns the number that is read from each row, or the error, and then the notes.
func recipients(file string, chosen map[string]string) string {
	var got, notes []string
	list := *schema
	list.Needs = list.Needs[:1]
	opts := sheet.Options{Columns: chosen, Note: func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }}
	for row, err := range sheet.Rows(strings.NewReader(file), &list, opts) {
		switch {
		case err != nil:
			got = append(got, "file: "+err.Error())
		case row.Err != nil:
			got = append(got, "row: "+row.Err.Error())
		case row.Cells == nil:
			got = append(got, "none")
		default:
			got = append(got, sheet.Bare(row.Cells[0].Value))
		}
	}
	return strings.Join(append(got, notes...), "\n")
}

// Each header gets a row in which every cell is its column's heading. A star marks the one to text.
func TestTheNumberIsFoundInTheHeadersOfExports(t *testing.T) {
	for program, c := range map[string]struct{ header, rivals string }{
		"Shopify's customers": {"Customer ID,First Name,Accepts Email Marketing,Default Address Zip,Default Address Phone,*Phone,Accepts SMS Marketing", `"Default Address Phone"`},
		"Shopify's orders":    {"Name,Email,Billing Phone,Shipping Name,Shipping Phone,Id,*Phone,Receipt Number", `"Billing Phone" or "Shipping Phone"`},
		"WooCommerce":         {"Order Number,First Name (Billing),Country Code (Billing),*Phone (Billing),Item #", ""},
		"Google Contacts":     {"First Name,Phonetic First Name,Labels,E-mail 1 - Value,Phone 1 - Label,*Phone 1 - Value", ""},
		"its older form":      {"Name,Given Name,Group Membership,Phone 1 - Type,*Phone 1 - Value", ""},
		"Outlook": {
			"Assistant's Phone,Business Fax,Business Phone,Callback,Car Phone,Home Fax,Home Phone 2,ISDN,*Mobile Phone,Pager,TTY/TDD Phone,Telex",
			`"Assistant's Phone", "Business Phone", "Car Phone" or "Home Phone 2"`,
		},
		"Outlook in German":  {"Vorname,Fax geschäftlich,Telefon geschäftlich,Telefon (privat),*Mobiltelefon,Mobiltelefon 2", `"Telefon geschäftlich", "Telefon (privat)" or "Mobiltelefon 2"`},
		"HubSpot":            {"Record ID,Phone Number,*Mobile Phone Number,Fax Number,Number of Employees", `"Phone Number"`},
		"Salesforce":         {"Id,Phone,Fax,*MobilePhone,AssistantPhone,DoNotCall", `"Phone" or "AssistantPhone"`},
		"its data loader":    {"ID,PHONE,*MOBILEPHONE,HOMEPHONE", `"PHONE" or "HOMEPHONE"`},
		"Pipedrive":          {"Person - Name,Person - Phone - Work,*Person - Phone - Mobile,Person - Label", `"Person - Phone - Work"`},
		"Mailchimp":          {"Email Address,Phone Number,*SMS Phone Number,MEMBER_RATING,OPTIN_TIME", `"Phone Number"`},
		"Klaviyo":            {"Email,*Phone Number,SMS Marketing Consent,Phone Number Region Code", ""},
		"Zoho":               {"Record Id,Phone,Fax,*Mobile,Asst Phone,Email Opt Out", `"Phone" or "Asst Phone"`},
		"French":             {"Nom,Tél. fixe,*N° de téléphone portable", `"Tél. fixe"`},
		"Portuguese":         {"Nome,CEP,Número,Telefone,*Celular", `"Telefone"`},
		"Spanish":            {"Nombre,Hotel,*Teléfono", ""},
		"Dutch":              {"Naam,Telefoonnummer,*Mobiel nummer", `"Telefoonnummer"`},
		"Russian":            {"Имя,*Номер телефона", ""},
		"Chinese":            {"姓名,电话,*手机号码", `"电话"`},
		"flags beside it":    {"Mobile Opt-In,Mobile Verified,Mobile Carrier,Mobile Fax,*Phone #", ""},
		"someone else's":     {"Emergency Mobile,*Phone", `"Emergency Mobile"`},
		"the field's name":   {"Mobile,*To", `"Mobile"`},
		"under a bare title": {"Phone numbers\nName,*Mobile", ""},
	} {
		header := strings.ReplaceAll(c.header, "*", "")
		row := header[strings.LastIndex(header, "\n")+1:]
		_, heading, _ := strings.Cut(c.header, "*")
		heading, _, _ = strings.Cut(heading, ",")
		got := recipients(header+"\n"+strings.ReplaceAll(row, ",", " 0,")+" 0\n", nil)
		said := fmt.Sprintf(`"to" is the column %q, and not %s. `, heading, c.rivals)
		if !strings.HasPrefix(got+"\n", heading+" 0\n") || strings.Contains(got, said) != (c.rivals != "") || c.rivals == "" && strings.Contains(got, "and not") {
			t.Errorf("%s:\n%s", program, got)
		}
	}
}

func TestAColumnIsAskedForWhereNoneIsPlainlyMeant(t *testing.T) {
	for file, want := range map[string]string{
		"billing_phone,shipping_phone\n":           `the columns "billing_phone" and "shipping_phone" could both be "to"; remove one, or choose with --column to=HEADING`,
		"Phone 1,Phone 2,Phone 3\n":                `the columns "Phone 1", "Phone 2" and "Phone 3" could each be "to"; choose with --column`,
		"Number,Billing Phone\n":                   `the columns "Number" and "Billing Phone" could both`,
		"Mobile,Cell,Phone\n":                      `the columns "Mobile" and "Cell" could both`,
		"Phone,Phone\n":                            `the columns "Phone" and "Phone" could both be "to"; rename`,
		"Name,Parent Mobile,Car Phone\n":           `no column is surely "to"; if it is "Parent Mobile" or "Car Phone", name it with --column to=HEADING`,
		"Name,Fax,SMS Consent\nA,+15555550100,y\n": `no column is headed "to", among ["Name" "Fax" "SMS Consent"]`,
		"Name,Kind,Value\nA,Mobile,'+1 555 555 0100\nB,Phone,(555) 555-0101\n": `no column is headed "to", among ["Name" "Kind" "Value"]`,
		"A,Mobile,+15555550100\n": "row 1 has a phone number, and so is no header",
	} {
		if got := recipients(file, nil); !strings.HasPrefix(got, "file: "+want) {
			t.Errorf("%q: got %s", file, got)
		}
	}
}

func TestLabelsChooseAmongARowsNumbers(t *testing.T) {
	const header = "Name,Phone 1 - Label,Phone 1 - Value,Phone 2 - Label,Phone 2 - Value\n"
	for row, want := range map[string]string{
		"A,Mobile,+441,Work,+442":     "+441",
		"A,Work,+441,* Mobile,+442":   "+442",
		"A,Work Fax,+441,Home,+442":   "+442",
		"A,,,Home,+442":               "+442",
		"A,Mobile,+44 1 ::: +441":     "+44 1",
		"A,Home ::: Mobile,+441:::+2": "+2",
		"A,Mobile":                    "none",
		"A,Home Fax,+441":             `row: "to" is labelled "Home Fax", which takes no texts`,
		"A,Home,+441,Work,+442":       `row: "to" could be any of ["+441" "+442"]; keep one`,
		"A,Mobile,+441 ::: +442":      `row: "to" could be any of ["+441" "+442"]; keep one`,
	} {
		if got := recipients(header+row, nil); !strings.HasPrefix(got, want+"\n"+`"to" is each row's mobile`) {
			t.Errorf("%s: got %s", row, got)
		}
	}
}

func TestAnotherColumnFillsInOnlyWhenTheUserSaysSo(t *testing.T) {
	const file = "Phone,Mobile\n+15555550100,+15555550101\n+15555550102,\n,\"\"\n"
	if got, want := recipients(file, nil), "+15555550101\n"+
		`row: "to" is missing: "Mobile" has no number, though "Phone" has; to use that, add --column "to=Mobile|Phone"`; !strings.HasPrefix(got, want) {
		t.Errorf("got %s", got)
	}
	if got := recipients(file, map[string]string{"to": "mobile|phone"}); got != "+15555550101\n+15555550102" {
		t.Errorf("got %s", got)
	}
	if got := recipients(file, map[string]string{"to": "Mobile|Handy"}); !strings.HasPrefix(got, `file: --column names "Mobile|Handy", and the headings are`) {
		t.Errorf("got %s", got)
	}
}
