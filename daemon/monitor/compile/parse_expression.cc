#include "monitor/compile/parse_expression.h"

#include <algorithm>

namespace riarc::monitor {
namespace {

class ExpressionParser {
 public:
  using Node = syntax::Node;

  ExpressionParser(TokenReader& in, bool selector) : in_(in), selector_(selector) {}

  Node disjunction(std::size_t depth) { return joined("or", &ExpressionParser::conjunction, depth); }

 private:
  using Level = Node (ExpressionParser::*)(std::size_t);

  template <typename... Operands>
  Node apply(std::string_view op, std::size_t start, Operands... operands) const {
    Node node{.type = Node::Type::kOperator, .span = in_.span_from(start), .text = op};
    (node.operands.push_back(std::move(operands)), ...);
    return node;
  }

  bool at_any(std::initializer_list<std::string_view> ops) const {
    return std::ranges::any_of(ops, [this](std::string_view op) { return in_.at(op); });
  }

  // One node for the whole chain, so that a long one is not a deep one.
  Node joined(std::string_view op, Level operand, std::size_t depth) {
    const std::size_t start = in_.position();
    Node first = (this->*operand)(depth);
    if (!in_.at(op)) return first;
    Node node = apply(op, start, std::move(first));
    while (in_.accept(op)) node.operands.push_back((this->*operand)(depth));
    node.span = in_.span_from(start);
    return node;
  }

  Node chained(std::initializer_list<std::string_view> ops, Level operand, std::size_t depth) {
    const std::size_t start = in_.position();
    Node left = (this->*operand)(depth);
    while (at_any(ops)) {
      const std::string_view op = in_.take().text;
      Node right = (this->*operand)(++depth);
      left = apply(op, start, std::move(left), std::move(right));
    }
    return left;
  }

  Node conjunction(std::size_t depth) { return joined("and", &ExpressionParser::negation, depth); }

  Node negation(std::size_t depth) {
    in_.check_depth(depth);
    const std::size_t start = in_.position();
    if (in_.accept("not")) return apply("not", start, negation(depth + 1));
    return selector_ ? test(depth) : comparison(depth);
  }

  Node bracketed(std::size_t depth) {
    Node inner = disjunction(depth + 1);
    in_.expect(")");
    return inner;
  }

  Node test(std::size_t depth) {
    if (in_.accept("(")) return bracketed(depth);
    const std::size_t start = in_.position();
    Node node{.type = Node::Type::kCall,
              .text = in_.expect({"any", "root", "exe", "name", "arg", "uid", "under"})};
    if (node.text == "exe" || node.text == "name") {
      node.operands = globs();
    } else if (node.text == "arg") {
      in_.expect("~");
      node.operands.push_back(in_.string("a regular expression"));
    } else if (node.text == "uid") {
      node.number = in_.number("a user id", UINT32_MAX);
    } else if (node.text == "under") {
      node.operands.push_back(negation(depth + 1));
    }
    node.span = in_.span_from(start);
    return node;
  }

  std::vector<Node> globs() {
    const syntax::Parameter* parameter =
        in_.peek().type == Token::Type::kWord ? in_.find_parameter(in_.peek().text) : nullptr;
    if (!in_.at("[") && (parameter == nullptr || parameter->value.type != Node::Type::kList))
      return {in_.string("a glob")};
    Node list = primary(0);
    for (const Node& item : list.operands) {
      if (item.type != Node::Type::kString && !item.may_be_text)
        in_.fail(item.span, "expected a glob in double quotes");
    }
    return std::move(list.operands);
  }

  Node comparison(std::size_t depth) {
    const std::size_t start = in_.position();
    Node left = sum(depth);
    std::string_view op;
    if (in_.accept("not")) {
      const std::string_view word = in_.expect({"in", "like", "ilike"});
      op = word == "in" ? "not in" : word == "like" ? "not like" : "not ilike";
    } else if (at_any({"==", "!=", "<", "<=", ">", ">=", "~", "!~", "in", "like", "ilike"})) {
      op = in_.take().text;
    } else {
      return left;
    }
    Node right = sum(depth);
    return apply(op, start, std::move(left), std::move(right));
  }

  Node sum(std::size_t depth) { return chained({"+", "-"}, &ExpressionParser::product, depth); }
  Node product(std::size_t depth) { return chained({"*", "/", "%"}, &ExpressionParser::unary, depth); }

  Node unary(std::size_t depth) {
    in_.check_depth(depth);
    const std::size_t start = in_.position();
    if (in_.accept("-")) {
      Node zero{.type = Node::Type::kNumber, .span = in_.span_from(start)};
      return apply("-", start, std::move(zero), unary(depth + 1));
    }
    Node value = in_.accept("(") ? bracketed(depth) : primary(depth);
    if (!in_.accept("[")) return value;
    Node index = disjunction(depth + 1);
    in_.expect("]");
    return apply("[]", start, std::move(value), std::move(index));
  }

  // A parameter that is a list adds its items.
  static void add_item(Node& list, Node item) {
    if (item.type != Node::Type::kList || item.parameter.empty())
      return list.operands.push_back(std::move(item));
    std::ranges::move(item.operands, std::back_inserter(list.operands));
  }

  Node primary(std::size_t depth) {
    if (in_.peek().type == Token::Type::kString) return in_.string("text");
    if (in_.peek().type == Token::Type::kNumber) return in_.quantity();
    if (auto value = in_.at("(", 1) ? std::nullopt : in_.accept_parameter()) return std::move(*value);
    const std::size_t start = in_.position();
    Node node;
    const auto operand = [&] { node.operands.push_back(disjunction(depth + 1)); };
    if (in_.accept("[")) {
      node.type = Node::Type::kList;
      in_.list("]", [&] { add_item(node, disjunction(depth + 1)); });
    } else {
      node.text = in_.name("a value").text;
      if (in_.accept("(")) {
        node.type = Node::Type::kCall;
        in_.list(")", operand);
      }
    }
    node.span = in_.span_from(start);
    return node;
  }

  TokenReader& in_;
  bool selector_;
};

}  // namespace

syntax::Node parse_expression(TokenReader& in) {
  return ExpressionParser(in, false).disjunction(0);
}

syntax::Node parse_selector(TokenReader& in) {
  return ExpressionParser(in, true).disjunction(0);
}

}  // namespace riarc::monitor
