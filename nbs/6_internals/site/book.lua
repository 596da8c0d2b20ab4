-- Gives the notebooks' plain Markdown the features of the site. tools/site.py writes _paths.json.

local project = quarto.project.directory
local folder = pandoc.path.directory(quarto.doc.input_file)
local stringify = pandoc.utils.stringify

local function exists(path)
  local file = io.open(path)
  return file ~= nil and file:close()
end

local paths_file = assert(io.open(project .. "/_paths.json"))
local paths = quarto.json.decode(paths_file:read("a"))
paths_file:close()

-- Links ------------------------------------------------------------------------------------------

-- JupyterLab names a heading "#The-user's-data", and Quarto "#the-users-data".
local function quarto_anchor(link)
  local page, anchor = link.target:match("^([^:#]*)#(.+)$")
  if anchor and (page == "" or page:match("%.ipynb$")) then
    link.target = page .. "#" .. anchor:lower():gsub("[^%w_.%-\128-\255]", "")
  end
  return link
end

-- A public name in backticks links to its API page, the first time that it appears.
local function link_names(blocks)
  local linked = { [pandoc.path.make_relative(quarto.doc.input_file, project)] = true }
  local function skip(element)
    return element, false
  end
  local function link_name(code)
    local name = code.text:gsub("^st%.", ""):gsub("^stsense%.", ""):gsub("%(.*%)$", "")
    local address = paths.names[name]
    if address and not linked[address] then
      linked[address] = true
      return pandoc.Link(code, "/" .. address), false
    end
  end
  return blocks:walk({ traverse = "topdown", Header = skip, Link = skip, Code = link_name })
end

-- A list of links to pages that all have thumbnails is a gallery.
local function gallery(list)
  local cards = pandoc.List()
  for _, item in ipairs(list.content) do
    local text = pandoc.utils.blocks_to_inlines(item)
    local link = text:remove(1)
    local thumbnail = link and link.t == "Link" and link.target:gsub("%.ipynb$", ".png")
    if not (thumbnail and thumbnail ~= link.target and exists(folder .. "/" .. thumbnail)) then
      return nil
    end
    link.content:insert(1, pandoc.Image("A figure from: " .. stringify(link), thumbnail))
    if text[1] == pandoc.Str(":") then
      text:remove(1)
    end
    cards:insert({ pandoc.Plain({ link, table.unpack(text) }) })
  end
  return pandoc.Div(pandoc.BulletList(cards), { class = "gallery" })
end

-- Formulas ---------------------------------------------------------------------------------------

-- Group formulas that stand side by side, so that a narrow page breaks only between them.
local function breakable(formula)
  local tex = formula.text
  local outermost = tex:gsub("%b{}", "")
  local nested = tex:match("\\begin") or tex:match("\\left%A") or tex:match("\\tag") or tex:match("\\\\")
  local _, gaps = tex:gsub("\\qquad", "")
  local _, outer_gaps = outermost:gsub("\\qquad", "")
  if formula.mathtype == "DisplayMath" and gaps > 0 and gaps == outer_gaps and not nested then
    formula.text = "{" .. tex:gsub("\\qquad", "}\\qquad\\allowbreak{") .. "}"
  end
  return formula
end

-- Theorems, proofs and exercises -----------------------------------------------------------------

local STYLES = {
  Theorem = "statement",
  Lemma = "statement",
  Proposition = "statement",
  Corollary = "statement",
  Definition = "statement",
  Exercise = "question",
  Proof = "argument",
}

-- The style of a paragraph that opens with one of those words, in bold or in italics.
local function style_of(block)
  local opening = block.t == "Para" and block.content[1]
  if opening and (opening.t == "Strong" or opening.t == "Emph") then
    return STYLES[stringify(opening):match("^%a+")]
  end
end

-- A proof runs to its square. A statement runs on until a block of it ends a sentence.
local function continues(style, previous, block)
  if block.t == "Header" or block.t == "Div" or style_of(block) then
    return false
  elseif style == "argument" then
    return not stringify(previous):match("\\square%s*$")
  end
  return not stringify(previous):match("[.?]%s*$")
end

local function boxed(blocks)
  local result = pandoc.Blocks({})
  local box
  for _, block in ipairs(blocks) do
    if box and continues(box.classes[1], box.content[#box.content], block) then
      box.content:insert(block)
    else
      box = style_of(block) and pandoc.Div(block, { class = style_of(block) })
      result:insert(box or block)
    end
  end
  return result
end

-- Files that a page brings with it ---------------------------------------------------------------

local function add_katex()
  if not exists(paths.katex .. "/katex.min.js") then
    fatal("KaTeX is not installed: run `make setup`, or `python -m tools.install_quarto`")
  end
  local files = pandoc.List({ "katex.min.js", "katex.min.css" })
  for _, font in ipairs(pandoc.system.list_directory(paths.katex .. "/fonts")) do
    if font:match("%.woff2$") then
      files:insert("fonts/" .. font)
    end
  end
  local resources = files:map(function(name)
    return { name = name, path = paths.katex .. "/" .. name }
  end)
  quarto.doc.add_html_dependency({ name = "katex", resources = resources })
end

local function download_link(notebook)
  local resource = { name = notebook, path = paths.nbs .. "/" .. notebook }
  quarto.doc.add_html_dependency({ name = "notebooks", resources = { resource } })
  -- Raw, since Quarto would turn a link to a notebook into one to its page.
  local address = quarto.project.offset .. "/site_libs/quarto-contrib/notebooks/" .. notebook
  local html = '<p class="download"><a href="%s" download>Download the notebook</a></p>'
  return pandoc.RawBlock("html", html:format(address))
end

-- The README -------------------------------------------------------------------------------------

local function as_readme(document)
  -- It stands one folder above index.ipynb, and links to the notebooks themselves.
  local function from_top(link)
    link.target = link.target:gsub("^[^:#]+%.ipynb", "nbs/%0")
    return link
  end
  local function described(image)
    return pandoc.Image(image.attributes["fig-alt"] or "", image.src)
  end
  document.blocks:insert(1, pandoc.BlockQuote(pandoc.Para(document.meta.description)))
  return document:walk({ Link = from_top, Image = described })
end

function Pandoc(document)
  if not quarto.doc.is_format("html") then
    return as_readme(document)
  end
  local blocks = boxed(document.blocks)
  blocks = blocks:walk({ Link = quarto_anchor, Math = breakable, BulletList = gallery })
  document.blocks = link_names(blocks)
  document.blocks:insert(download_link(stringify(document.meta["notebook-file"])))
  add_katex()
  return document
end
